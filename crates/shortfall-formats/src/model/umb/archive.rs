//! The arrays of an archive, each checked against the size that the index claims for it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use foldhash::HashMap;
use rayon::prelude::*;
use shortfall_core::{Control, StateId};

use super::index::Type;
use crate::Error;
use crate::error::shown;
use crate::model::numbered::unsupported;
use crate::text::Unpacked;

/// The bytes that are read at a time.
const STRETCH: u64 = 256 << 10;
/// A file of up to so many bytes is read from start to end.
const SMALL: u64 = 1 << 20;

pub(super) const TARGETS: &str = "branch-to-target.bin";
pub(super) const PROBABILITIES: &str = "branch-to-probability.bin";

pub(super) const AGAIN: &str = "export the model again";

/// The files of an archive. The two largest are read straight into the arrays that the model will own.
#[derive(Default)]
pub(super) struct Archive {
    /// By their paths.
    files: HashMap<String, Vec<u8>>,
    /// A number that is too large for a state is the greatest id.
    pub(super) targets: Option<Vec<StateId>>,
    /// Each word as a double, whatever the index says of them.
    probabilities: Option<Vec<f64>>,
}

/// Where the items of each index begin, and where the last ones end.
pub(super) struct Ranges(Option<Vec<u8>>);

impl Ranges {
    #[inline]
    pub(super) fn of(&self, index: usize) -> std::ops::Range<usize> {
        self.0.as_ref().map_or(index..index + 1, |own| {
            word(own, index) as usize..word(own, index + 1) as usize
        })
    }
}

/// Numbers as doubles. Without any bytes, all are 0.
pub(super) struct Numbers(Vec<u8>);

impl Numbers {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> f64 {
        if self.0.is_empty() { 0.0 } else { f64::from_bits(word(&self.0, index)) }
    }
}

/// Texts one after another.
pub(super) struct Texts(String, Ranges);

impl Texts {
    pub(super) fn get(&self, index: usize) -> &str {
        &self.0[self.1.of(index)]
    }
}

#[inline]
pub(super) fn word(bytes: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[index])
}

impl Archive {
    /// Reads `content`. If that is the plain file at `path`, its members are read side by side.
    pub(super) fn read(
        mut content: Unpacked,
        path: &Path,
        control: &Control,
    ) -> Result<Self, Error> {
        let (fault, mut archive) = (content.explainer(), Self::default());
        let Some(length) = content.plain_size().filter(|&size| size > SMALL && path.is_file())
        else {
            for entry in tar::Archive::new(&mut content).entries().map_err(&fault)? {
                let entry = entry.map_err(&fault)?;
                archive.join(Self::of_member(
                    member_name(&entry)?,
                    (entry.size(), 0),
                    entry,
                    &fault,
                    control,
                )?);
            }
            return content.skip(u64::MAX).map(|()| archive);
        };
        let mut members = Vec::new();
        for entry in tar::Archive::new(File::open(path).map_err(&fault)?)
            .entries_with_seek()
            .map_err(&fault)?
        {
            let entry = entry.map_err(&fault)?;
            members.push((member_name(&entry)?, entry.raw_file_position(), entry.size()));
        }
        let read = |(name, position, size): (String, u64, u64)| {
            let mut file = File::open(path).map_err(&fault)?;
            file.seek(SeekFrom::Start(position)).map_err(&fault)?;
            Self::of_member(
                name,
                (size, size.min(length.saturating_sub(position)) as usize),
                file,
                &fault,
                control,
            )
        };
        for member in members.into_par_iter().with_max_len(1).map(read).collect::<Vec<_>>() {
            archive.join(member?);
        }
        Ok(archive)
    }

    /// The one file `name`, which claims `size` bytes. No more memory is set aside than for those that are `sure`.
    fn of_member(
        name: String,
        (size, sure): (u64, usize),
        mut source: impl Read,
        fault: impl Fn(io::Error) -> Error,
        control: &Control,
    ) -> Result<Self, Error> {
        let mut stretch = Vec::with_capacity(size.min(STRETCH) as usize);
        let mut read = |keep: &mut dyn FnMut(&[u8])| {
            for done in (0..size).step_by(STRETCH as usize) {
                if done > 0 {
                    control.check().map_err(Error::stopped)?;
                }
                let wanted = STRETCH.min(size - done);
                stretch.clear();
                if (&mut source).take(wanted).read_to_end(&mut stretch).map_err(&fault)? as u64
                    != wanted
                {
                    return Err(Error::invalid(format!(
                        "the archive is cut short in {}; {AGAIN}",
                        shown(&name)
                    )));
                }
                keep(&stretch);
            }
            Ok(())
        };
        let mut archive = Self::default();
        if name == TARGETS && size.is_multiple_of(8) {
            let own = archive.targets.insert(Vec::with_capacity(sure / 8));
            let state = |word: &[u8; 8]| {
                StateId::new(u64::from_le_bytes(*word).min(u32::MAX.into()) as usize)
            };
            read(&mut |bytes| own.extend(bytes.as_chunks().0.iter().map(state)))?;
        } else if name == PROBABILITIES && size.is_multiple_of(8) {
            let own = archive.probabilities.insert(Vec::with_capacity(sure / 8));
            read(&mut |bytes| {
                own.extend(bytes.as_chunks().0.iter().map(|word| f64::from_le_bytes(*word)))
            })?;
        } else {
            let mut own = Vec::with_capacity(sure);
            read(&mut |bytes| own.extend_from_slice(bytes))?;
            archive.files.insert(name, own);
        }
        Ok(archive)
    }

    fn join(&mut self, later: Self) {
        self.files.extend(later.files);
        self.targets = later.targets.or(self.targets.take());
        self.probabilities = later.probabilities.or(self.probabilities.take());
    }

    pub(super) fn take(&mut self, name: &str) -> Option<Vec<u8>> {
        self.files.remove(name)
    }

    /// The probabilities of `count` branches.
    pub(super) fn probabilities(&mut self, count: usize, kind: &Type) -> Result<Vec<f64>, Error> {
        match self.probabilities.take() {
            Some(own) if (&*kind.name, kind.bits(), own.len()) == ("double", 64, count) => {
                return Ok(own);
            }
            Some(own) => {
                _ = self.files.insert(
                    PROBABILITIES.into(),
                    own.iter().flat_map(|word| word.to_le_bytes()).collect(),
                )
            }
            None => {}
        }
        let numbers = self.numbers(PROBABILITIES, count, kind)?;
        Ok((0..count).map(|branch| numbers.get(branch)).collect())
    }

    /// The file `name`, if there is one, which must have `count` items of so many `bits`.
    pub(super) fn sized(
        &mut self,
        name: &str,
        count: usize,
        bits: u64,
    ) -> Result<Option<Vec<u8>>, Error> {
        let all = (count as u64).saturating_mul(bits);
        let size = if bits == 1 { all.div_ceil(64) * 8 } else { all / 8 };
        match self.take(name) {
            Some(bytes) if bytes.len() as u64 != size => Err(Error::invalid(format!(
                "{} has {} bytes, but by the index it must have {size}; {AGAIN}",
                shown(name),
                bytes.len()
            ))),
            bytes => Ok(bytes),
        }
    }

    /// The ranges of `count` indices among `total` items. Without the file, each has one.
    pub(super) fn ranges(
        &mut self,
        name: &str,
        count: usize,
        total: usize,
    ) -> Result<Ranges, Error> {
        let bytes = self.sized(name, count + 1, 64)?;
        let fits = bytes.as_ref().map_or(count == total, |own| {
            let ends = own.as_chunks().0.iter().map(|own| u64::from_le_bytes(*own));
            ends.is_sorted() && (word(own, 0), word(own, count)) == (0, total as u64)
        });
        if fits {
            return Ok(Ranges(bytes));
        }
        Err(Error::invalid(format!(
            "{} is missing, or its numbers do not rise from 0 to {total}; {AGAIN}",
            shown(name)
        )))
    }

    /// The indices below `count` whose bits are set.
    pub(super) fn members(&mut self, name: &str, count: usize) -> Result<Vec<usize>, Error> {
        let bytes = self.sized(name, count, 1)?.unwrap_or_default();
        let bytes = bytes.into_iter().enumerate().filter(|own| own.1 != 0);
        let bits = bytes.flat_map(|(at, byte)| {
            (0..8).filter(move |bit| byte >> bit & 1 == 1).map(move |bit| 8 * at + bit)
        });
        Ok(bits.filter(|&index| index < count).collect())
    }

    pub(super) fn numbers(
        &mut self,
        name: &str,
        count: usize,
        kind: &Type,
    ) -> Result<Numbers, Error> {
        let bits = kind.bits();
        match &*kind.name {
            "double" if bits == 64 => {
                Ok(Numbers(self.sized(name, count, bits)?.unwrap_or_default()))
            }
            "rational" if bits > 0 && bits.is_multiple_of(128) => {
                let bytes = self.sized(name, count, bits)?.unwrap_or_default();
                Ok(Numbers(
                    bytes
                        .chunks(bits as usize / 8)
                        .flat_map(|own| quotient(own).to_le_bytes())
                        .collect(),
                ))
            }
            name if name.ends_with("interval") => Err(unsupported("an interval model")),
            name => Err(unsupported(&format!(
                "a model with numbers of the type {} in {bits} bits",
                shown(name)
            ))),
        }
    }

    /// The `count` texts of `folder`, if it has any.
    pub(super) fn texts(&mut self, folder: &str, count: usize) -> Result<Option<Texts>, Error> {
        let Some(bytes) = self.take(&format!("{folder}/strings.bin")) else { return Ok(None) };
        let ranges = self.ranges(&format!("{folder}/string-mapping.bin"), count, bytes.len())?;
        let text = String::from_utf8(bytes)
            .ok()
            .filter(|text| (0..count).all(|at| text.is_char_boundary(ranges.of(at).end)));
        let fault =
            || Error::invalid(format!("the texts in {} are not UTF-8; {AGAIN}", shown(folder)));
        Ok(Some(Texts(text.ok_or_else(fault)?, ranges)))
    }
}

fn member_name(entry: &tar::Entry<impl Read>) -> Result<String, Error> {
    let name =
        String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches(['.', '/']).to_owned();
    if entry.header().entry_type().is_gnu_sparse() {
        return Err(Error::invalid(format!(
            "{} is stored as a sparse file; pack it again without that",
            shown(&name)
        )));
    }
    Ok(name)
}

/// A signed numerator over an unsigned denominator, each in half of `bytes`.
fn quotient(bytes: &[u8]) -> f64 {
    // The leading 128 bits of a term, and how many words follow them.
    let leading = |term: &[u8], is_negative: bool| {
        let own = |at: usize| if is_negative { !word(term, at) } else { word(term, at) };
        let top = (1..term.len() / 8).rfind(|&at| own(at) != 0);
        let (digits, rest) = top.map_or((own(0).into(), 0), |top| {
            (u128::from(own(top)) << 64 | u128::from(own(top - 1)), top - 1)
        });
        (digits.saturating_add((is_negative && rest == 0).into()) as f64, rest as i32)
    };
    let (above, below) = bytes.split_at(bytes.len() / 2);
    let is_negative = above[above.len() - 1] >= 0x80;
    let (above, below) = (leading(above, is_negative), leading(below, false));
    let half = 2f64.powi(32 * (above.1 - below.1).clamp(-40, 40));
    (above.0 / below.0 * half * half).copysign(if is_negative { -1.0 } else { 1.0 })
}

#[cfg(test)]
mod tests {
    use super::quotient;

    #[test]
    fn fractions_of_any_length_are_divided() {
        let of = |words: &[i64]| {
            quotient(&Vec::from_iter(words.iter().flat_map(|own| own.to_le_bytes())))
        };
        assert_eq!(of(&[1, 3]), 1.0 / 3.0);
        assert_eq!(of(&[-7, 2]), -3.5);
        assert_eq!(of(&[-7, -1, 2, 0]), -3.5);
        assert_eq!(of(&[0, 0, 1, 0, 0, 3]), 1.0 / 3.0);
        assert_eq!(of(&[1, 0, 0, 0, 0, 1]), 0.5f64.powi(128));
        assert!(!of(&[1, 0]).is_finite());
    }
}
