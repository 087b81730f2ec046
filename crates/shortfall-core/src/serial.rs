//! What the serial forms of all crates share.
//!
//! A type with an invariant is read through its constructor, so a file cannot make what a program could not.
//! No form flattens or omits a field, since formats such as postcard could not read that back.

use std::fmt;

use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Bounds, Method};

pub use crate::model::{Extras, ModelForm};

/// A number that may be infinite. JSON has none such, so text formats get "Infinity" and "-Infinity", which
/// Python's `float` and JavaScript's `Number` both read.
#[derive(Clone, Copy)]
pub struct Number(pub f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (self.0, serializer.is_human_readable()) {
            (f64::INFINITY, true) => serializer.serialize_str("Infinity"),
            (f64::NEG_INFINITY, true) => serializer.serialize_str("-Infinity"),
            (number, _) => serializer.serialize_f64(number),
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_any(NumberVisitor)
        } else {
            deserializer.deserialize_f64(NumberVisitor)
        }
    }
}

struct NumberVisitor;

impl Visitor<'_> for NumberVisitor {
    type Value = Number;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"a number, "Infinity" or "-Infinity""#)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Number, E> {
        if number.is_nan() {
            Err(E::invalid_value(de::Unexpected::Float(number), &self))
        } else {
            Ok(Number(number))
        }
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Number, E> {
        Ok(Number(number as f64))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Number, E> {
        Ok(Number(number as f64))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Number, E> {
        match text {
            "Infinity" => Ok(Number(f64::INFINITY)),
            "-Infinity" => Ok(Number(f64::NEG_INFINITY)),
            _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
        }
    }
}

/// A value that has a form in which each of its numbers is a [`Number`].
pub trait Numbers {
    /// That form.
    type Form: Serialize + DeserializeOwned;

    /// The value in that form.
    fn to_form(&self) -> Self::Form;

    /// The way back.
    fn of_form(form: Self::Form) -> Self;
}

impl Numbers for f64 {
    type Form = Number;

    fn to_form(&self) -> Number {
        Number(*self)
    }

    fn of_form(Number(number): Number) -> Self {
        number
    }
}

impl<T: Copy + Serialize + DeserializeOwned> Numbers for (f64, T) {
    type Form = (Number, T);

    fn to_form(&self) -> Self::Form {
        (Number(self.0), self.1)
    }

    fn of_form((Number(number), other): Self::Form) -> Self {
        (number, other)
    }
}

impl<T: Numbers> Numbers for Option<T> {
    type Form = Option<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.as_ref().map(T::to_form)
    }

    fn of_form(form: Self::Form) -> Self {
        form.map(T::of_form)
    }
}

impl<T: Numbers> Numbers for Vec<T> {
    type Form = Vec<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter().map(T::to_form).collect()
    }

    fn of_form(form: Self::Form) -> Self {
        form.into_iter().map(T::of_form).collect()
    }
}

/// With [`deserialize`], for `#[serde(with = "shortfall_core::serial")]` on a field that may be infinite.
pub fn serialize<S: Serializer>(value: &impl Numbers, serializer: S) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(serializer)
}

/// The way back from [`serialize`].
pub fn deserialize<'de, T: Numbers, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::Form::deserialize(deserializer).map(T::of_form)
}

/// Serialises a type as a form, and reads it through a function that checks the form.
#[doc(hidden)]
#[macro_export]
macro_rules! serial_form {
    ($owner:ty as $form:ty, $to_form:expr, $of_form:expr) => {
        impl serde::Serialize for $owner {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let to_form: fn(&Self) -> $form = $to_form;
                serde::Serialize::serialize(&to_form(self), serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $owner {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let of_form: fn($form) -> Result<Self, $crate::Error> = $of_form;
                of_form(serde::Deserialize::deserialize(deserializer)?)
                    .map_err(serde::de::Error::custom)
            }
        }
    };
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Ends {
    lower: Number,
    upper: Number,
}

serial_form!(
    Bounds as Ends,
    |own| Ends { lower: Number(own.lower), upper: Number(own.upper) },
    in_order
);
serial_form!(Method as String, Method::to_string, |name| name.parse());

fn in_order(
    Ends { lower: Number(lower), upper: Number(upper) }: Ends,
) -> Result<Bounds, crate::Error> {
    if lower <= upper {
        return Ok(Bounds { lower, upper });
    }
    Err(crate::Error::Numerical(format!(
        "the lower bound {lower} is above the upper bound {upper}"
    )))
}
