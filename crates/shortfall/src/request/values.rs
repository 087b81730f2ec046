//! How the value of a flag or a key is read: numbers, names, sizes and files.

use std::convert::Infallible;
use std::fmt;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};
use shortfall_core::Method;

/// A model or a policy, as a file to read or as a value at hand.
///
/// It is deserialised from a path. A value at hand has no serial form, and is written as `true`.
#[derive(Clone, Debug)]
pub enum Source<T> {
    /// The path of a file.
    File(PathBuf),
    /// The thing itself. A model's numbers are as a file would hold them: costs are not negated.
    Memory(T),
}

impl<T> Source<T> {
    /// The path, if this is a file.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Memory(_) => None,
        }
    }

    pub(super) fn path_mut(&mut self) -> Option<&mut PathBuf> {
        match self {
            Self::File(path) => Some(path),
            Self::Memory(_) => None,
        }
    }
}

impl<T> Serialize for Source<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::File(path) => path.serialize(serializer),
            Self::Memory(_) => serializer.serialize_bool(true),
        }
    }
}

impl<'de, T> Deserialize<'de> for Source<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        PathBuf::deserialize(deserializer).map(Self::File)
    }
}

pub(super) fn file<T>(path: &str) -> Result<Source<T>, Infallible> {
    Ok(Source::File(path.into()))
}

/// The kinds of grid that `--grid` names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GridKind {
    /// Exact where the rewards allow it, else refined to the tolerance
    Auto,
    /// Dense where the total is likely to lie
    Geometric,
    /// Evenly spaced, between the ends of the geometric grid
    Uniform,
}

/// A finite number, written as a decimal, a fraction or a percentage.
pub(crate) fn parse_number(text: &str) -> Result<f64, String> {
    shortfall_formats::parse_number(text).map_err(|problem| problem.to_string())
}

/// A whole number from 0, also as `1e6` or `4.0`.
pub(crate) fn parse_whole<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let spelt =
        || parse_number(text).ok().filter(|own| own.fract() == 0.0 && (0.0..9e15).contains(own));
    let whole = text.trim().parse().ok().or_else(|| spelt().map(|own| own as u64));
    let whole =
        whole.ok_or_else(|| format!("{text:?} is no whole number from 0; write it like 12"))?;
    T::try_from(whole).map_err(|_| format!("{whole} is too large; give a smaller number"))
}

/// A number of bytes, with K, M, G or T for powers of 1024.
pub(crate) fn parse_size(text: &str) -> Result<u64, String> {
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[digits.len()..].to_lowercase();
    let power = ["", "k", "m", "g", "t"].into_iter().position(|prefix| {
        unit.strip_prefix(prefix).is_some_and(|rest| matches!(rest, "" | "b" | "ib"))
    });
    let bytes = power.zip(digits.trim().parse::<f64>().ok());
    match bytes.map(|(power, count)| count * 1024f64.powi(power as i32)) {
        Some(bytes) if bytes >= 1.0 => Ok(bytes as u64),
        _ => Err(format!("{text:?} is no size; write it as 500M or 8G")),
    }
}

pub(super) fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::names()).try_map(|name| name.parse::<Method>())
}

/// A value that a config may give as text or as a number.
pub(crate) trait Scalar: Sized {
    const WANTED: &'static str;

    fn from_text(text: &str) -> Result<Self, String>;
}

impl Scalar for f64 {
    const WANTED: &'static str = "a number";

    fn from_text(text: &str) -> Result<Self, String> {
        parse_number(text)
    }
}

impl Scalar for String {
    const WANTED: &'static str = "a name";

    fn from_text(text: &str) -> Result<Self, String> {
        Ok(text.into())
    }
}

impl Scalar for u64 {
    const WANTED: &'static str = "a size, such as \"8G\"";

    fn from_text(text: &str) -> Result<Self, String> {
        parse_size(text)
    }
}

struct Whole<T>(T);

impl<T: TryFrom<u64>> Scalar for Whole<T> {
    const WANTED: &'static str = "a whole number";

    fn from_text(text: &str) -> Result<Self, String> {
        parse_whole(text).map(Self)
    }
}

/// At most one whole number.
pub(crate) fn whole<'de, T: TryFrom<u64>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(one(deserializer)?.map(|Whole(number)| number))
}

/// True or false, also as text.
pub(crate) fn truth<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    let value = serde_json::Value::deserialize(deserializer)?;
    let spelt = || value.as_str()?.trim().to_lowercase().parse().ok();
    value
        .as_bool()
        .or_else(spelt)
        .ok_or_else(|| de::Error::custom(format!("{value} is neither true nor false")))
}

/// Reads nothing, one scalar, or where `list` allows it several.
struct Scalars<T> {
    list: bool,
    kind: PhantomData<T>,
}

impl<'de, T: Scalar> de::DeserializeSeed<'de> for Scalars<T> {
    type Value = Vec<T>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Vec<T>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, T: Scalar> Visitor<'de> for Scalars<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", T::WANTED, if self.list { " or a list of them" } else { "" })
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
        T::from_text(text).map(|value| vec![value]).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Vec<T>, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Vec<T>, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Vec<T>, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_unit<E: de::Error>(self) -> Result<Vec<T>, E> {
        Ok(Vec::new())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
        if !self.list {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        }
        let mut all = Vec::new();
        while let Some(one) = items.next_element_seed(Self { list: false, kind: PhantomData })? {
            all.extend(one);
        }
        Ok(all)
    }
}

/// At most one number, name or size.
pub(crate) fn one<'de, T: Scalar, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(deserializer.deserialize_any(Scalars { list: false, kind: PhantomData })?.pop())
}

/// One number or name, or a list of them.
pub(crate) fn many<'de, T: Scalar, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    deserializer.deserialize_any(Scalars { list: true, kind: PhantomData })
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_the_usual_suffixes() {
        assert_eq!(parse_size("512"), Ok(512));
        assert_eq!(parse_size("2k"), Ok(2048));
        assert_eq!(parse_size("1.5 GiB"), Ok(3 << 29));
        assert_eq!(parse_size("500MB"), Ok(500 << 20));
        for text in ["", "G", "-1M", "0", "4 parsecs", "nan"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
