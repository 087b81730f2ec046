//! Index types, so that a state cannot be taken for a choice.

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
        #[cfg_attr(feature = "serde", serde(transparent))]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// The item at position `index`, counted from 0. A model holds fewer than 2³² of each kind.
            #[inline]
            pub const fn new(index: usize) -> Self {
                Self(if index > u32::MAX as usize { u32::MAX } else { index as u32 })
            }

            /// The position, counted from 0.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type! {
    /// A state of a model.
    StateId
}
index_type! {
    /// An action's name, which many states may share.
    ActionId
}
index_type! {
    /// One action of one state. The choices of a state are consecutive.
    ChoiceId
}
index_type! {
    /// A distribution of next states, which many choices may share.
    RowId
}
