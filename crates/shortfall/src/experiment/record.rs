//! Rows of named fields, which tables and figures select from.

use std::fmt;

use serde_json::Value as Json;
use shortfall_core::Bounds;
use toml::de::{DeTable, DeValue};

use crate::display::{amount, number};
use crate::request::values;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Text(String),
    Number(f64),
    Bounds(Bounds),
}

impl Value {
    /// The number, or the one that the text spells, as bounds.
    pub(crate) fn bounds(&self) -> Option<Bounds> {
        match self {
            Self::Text(text) => values::parse_number(text).ok().map(Bounds::exact),
            Self::Number(number) => Some(Bounds::exact(*number)),
            Self::Bounds(bounds) => Some(*bounds),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Number(value) => f.write_str(&number(*value)),
            Self::Bounds(bounds) => f.write_str(&amount(*bounds)),
        }
    }
}

/// Fields in order. Nested names are joined by dots, as in `average.risk`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record(Vec<(String, Value)>);

impl Record {
    pub(crate) fn of_json(json: &Json) -> Self {
        let mut record = Self::default();
        record.add_json(String::new(), json);
        record
    }

    /// The keys of a config's table. A model that is written out has no name.
    pub(crate) fn of_toml(table: &DeTable<'_>) -> Self {
        let fields = table.iter().flat_map(|(key, value)| match value.get_ref() {
            DeValue::Table(_) if key.get_ref() == "model" => {
                vec![("model".into(), Value::Text("inline".into()))]
            }
            DeValue::Table(inner) => Self::of_toml(inner)
                .0
                .into_iter()
                .map(|(name, value)| (format!("{key}.{name}"), value))
                .collect(),
            other => vec![(key.to_string(), value_of_toml(other))],
        });
        Self(fields.collect())
    }

    fn add_json(&mut self, name: String, json: &Json) {
        let inner = |part: &dyn fmt::Display| {
            if name.is_empty() { part.to_string() } else { format!("{name}.{part}") }
        };
        let end = |key| {
            json.get(key).and_then(|end: &Json| end.as_f64().or_else(|| end.as_str()?.parse().ok()))
        };
        let text = |json: &Json| json.as_str().map_or_else(|| json.to_string(), str::to_owned);
        let value = match (json, end("lower").zip(end("upper"))) {
            (_, Some((lower, upper))) => Value::Bounds(Bounds { lower, upper }),
            (Json::Object(fields), _) => {
                return fields.iter().for_each(|(key, field)| self.add_json(inner(key), field));
            }
            (Json::Array(items), _) if items.iter().any(Json::is_object) => {
                return (1..)
                    .zip(items)
                    .for_each(|(count, item)| self.add_json(inner(&count), item));
            }
            (Json::Array(items), _) => {
                Value::Text(items.iter().map(text).collect::<Vec<_>>().join(", "))
            }
            (Json::Null, _) => Value::Text(String::new()),
            _ => json.as_f64().map_or_else(|| Value::Text(text(json)), Value::Number),
        };
        self.0.push((name, value));
    }

    /// These fields and then the `others`, which win where a name is in both.
    pub(crate) fn joined(mut self, others: &Self) -> Self {
        for (name, value) in &others.0 {
            match self.0.iter_mut().find(|(own, _)| own == name) {
                Some(field) => field.1 = value.clone(),
                None => self.0.push((name.clone(), value.clone())),
            }
        }
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The field `name`, which may be one end of bounds, as in `risk.upper`.
    pub(crate) fn get(&self, name: &str) -> Option<Value> {
        let whole =
            |name| self.fields().find(|&(own, _)| own == name).map(|(_, value)| value.clone());
        whole(name).or_else(|| {
            match name.rsplit_once('.').and_then(|(name, end)| Some((whole(name)?, end)))? {
                (Value::Bounds(bounds), "lower") => Some(Value::Number(bounds.lower)),
                (Value::Bounds(bounds), "upper") => Some(Value::Number(bounds.upper)),
                _ => None,
            }
        })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fields: Vec<_> =
            self.fields().map(|(name, value)| format!("{name} = {value}")).collect();
        f.write_str(&fields.join(", "))
    }
}

fn value_of_toml(value: &DeValue<'_>) -> Value {
    let number = match value {
        DeValue::Integer(whole) => {
            i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64)
        }
        DeValue::Float(float) => float.as_str().parse().ok(),
        DeValue::String(text) => return Value::Text(text.to_string()),
        DeValue::Boolean(flag) => return Value::Text(flag.to_string()),
        DeValue::Array(items) => {
            let items: Vec<_> =
                items.iter().map(|item| value_of_toml(item.get_ref()).to_string()).collect();
            return Value::Text(items.join(", "));
        }
        _ => None,
    };
    number.map_or_else(|| Value::Text(value.type_str().into()), Value::Number)
}
