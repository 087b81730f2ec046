//! The chainable setters of settings and questions, written the same way in every crate.

/// Gives a struct one setter for each line `with_field(field: Type);`. After `=` may stand an expression
/// that makes the field's value of the argument.
#[doc(hidden)]
#[macro_export]
macro_rules! setters {
    ($owner:ty { $($setter:ident($field:ident: $kind:ty) $(= $value:expr)?;)* }) => {
        impl $owner {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
            #[must_use]
            pub fn $setter(mut self, $field: $kind) -> Self {
                $(let $field = $value;)?
                self.$field = $field;
                self
            }
        )*}
    };
}
