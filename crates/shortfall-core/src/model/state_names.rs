//! The names of a model's states: a list, or a function that spells each when it is first asked for.
//!
//! An explored model can have millions of states with long names, of which an answer shows a few.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

use super::names::Names;
use super::texts::Texts;

/// The names that are spelt together.
const PAGE: usize = 256;

/// Appends the name of the state at a position.
pub(super) type Speller = dyn Fn(usize, &mut String) + Send + Sync;

#[derive(Clone, Debug)]
pub(super) enum StateNames {
    Listed(Names),
    Spelt(Arc<Spelt>),
}

pub(super) struct Spelt {
    count: usize,
    spell: AssertUnwindSafe<Box<Speller>>,
    pages: Vec<OnceLock<Texts>>,
    /// The distinct names, and the first state that has each.
    index: OnceLock<(Names, Vec<u32>)>,
}

impl StateNames {
    pub(super) fn spelt(count: usize, spell: Box<Speller>) -> Self {
        let pages = std::iter::repeat_with(OnceLock::new).take(count.div_ceil(PAGE)).collect();
        let spell = AssertUnwindSafe(spell);
        Self::Spelt(Arc::new(Spelt { count, spell, pages, index: OnceLock::new() }))
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Listed(names) => names.len(),
            Self::Spelt(spelt) => spelt.count,
        }
    }

    #[inline]
    pub(super) fn get(&self, index: u32) -> &str {
        match self {
            Self::Listed(names) => names.get(index),
            Self::Spelt(spelt) => spelt.get(index as usize),
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len() as u32).map(|index| self.get(index))
    }

    /// See [`Names::find_alike`].
    pub(super) fn find_alike(&self, name: &str) -> Option<u32> {
        match self {
            Self::Listed(names) => names.find_alike(name),
            Self::Spelt(spelt) => {
                let (names, states) = spelt.index.get_or_init(|| spelt.index());
                names.find_alike(name).map(|position| states[position as usize])
            }
        }
    }
}

impl Spelt {
    fn get(&self, index: usize) -> &str {
        let (page, place) = (index / PAGE, index % PAGE);
        let names = self.pages[page].get_or_init(|| {
            let mut names = Texts::default();
            for state in page * PAGE..self.count.min((page + 1) * PAGE) {
                names.push_with(|name| (*self.spell)(state, name));
            }
            names
        });
        names.get(place)
    }

    fn index(&self) -> (Names, Vec<u32>) {
        let (mut names, mut states, mut name) = (Names::default(), Vec::new(), String::new());
        for state in 0..self.count {
            name.clear();
            (*self.spell)(state, &mut name);
            if names.intern(&name) as usize == states.len() {
                states.push(state as u32);
            }
        }
        (names, states)
    }
}

impl fmt::Debug for Spelt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spelt").field("count", &self.count).finish_non_exhaustive()
    }
}
