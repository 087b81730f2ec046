//! A `[[table]]`: which rows and fields it shows, and the reference figures beside them.

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer, Visitor};
use toml::Spanned;

use super::filter::Filter;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Table {
    pub(crate) name: Spanned<String>,
    pub(crate) title: Option<String>,
    pub(crate) note: Option<String>,
    #[serde(deserialize_with = "names")]
    pub(crate) from: Vec<Spanned<String>>,
    #[serde(default, rename = "where")]
    pub(crate) filter: Filter,
    #[serde(default)]
    pub(crate) columns: Vec<Spanned<ListedColumn>>,
    /// What the reference figures are called.
    pub(crate) reference: Option<String>,
}

/// A column, by its field's name alone or in full.
#[derive(Debug)]
pub(crate) struct ListedColumn(pub(crate) Column);

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Column {
    pub(crate) field: String,
    pub(crate) title: Option<String>,
    pub(crate) digits: Option<u8>,
    pub(crate) reference: Option<Vec<f64>>,
    pub(crate) within: Option<f64>,
}

impl Table {
    /// The main fields of every row of one question or study.
    pub(super) fn plain(name: &Spanned<String>) -> Self {
        let (name, from) = (name.clone(), vec![name.clone()]);
        Self {
            name,
            title: None,
            note: None,
            from,
            filter: Filter::default(),
            columns: Vec::new(),
            reference: None,
        }
    }
}

impl<'de> Deserialize<'de> for ListedColumn {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NameOrTable;
        impl<'de> Visitor<'de> for NameOrTable {
            type Value = Column;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a field's name, or a table such as { field = \"risk\", digits = 3 }")
            }

            fn visit_str<E: de::Error>(self, field: &str) -> Result<Column, E> {
                Ok(Column { field: field.into(), ..Column::default() })
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Column, A::Error> {
                Column::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_any(NameOrTable).map(Self)
    }
}

/// One name or several, each at the place of the whole value.
fn names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Spanned<String>>, D::Error> {
    #[derive(Deserialize)]
    struct Names(#[serde(deserialize_with = "crate::request::values::many")] Vec<String>);

    let names = Spanned::<Names>::deserialize(deserializer)?;
    if names.get_ref().0.is_empty() {
        return Err(de::Error::custom("name at least one question or study"));
    }
    Ok(names.get_ref().0.iter().map(|name| Spanned::new(names.span(), name.clone())).collect())
}
