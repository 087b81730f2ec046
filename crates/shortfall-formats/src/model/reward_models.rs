//! Which of a file's reward models are read, and what may be amiss with their numbers.

use shortfall_core::{ChoiceId, Model, ModelBuilder, numerics};
use shortfall_target::conditions::STEPS;

use super::ReadOptions;
use crate::Error;
use crate::error::{listed, shown};

/// The reward models to read.
#[derive(Debug, Default)]
pub(super) struct Chosen {
    /// Their rising positions in the file, and their names.
    pub(super) positions: Vec<usize>,
    pub(super) names: Vec<String>,
    /// Which of them gives the model its rewards.
    pub(super) own: Option<usize>,
}

impl Chosen {
    /// Those among `names` that `options` ask for. `usual` is taken where they name none and there are several.
    pub(super) fn new(
        names: &[String],
        usual: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let position = |wanted: &String| {
            names.iter().position(|name| name == wanted).ok_or_else(|| {
                Error::invalid(format!(
                    "there is no reward model {}; the model has {}",
                    shown(wanted),
                    listed(names)
                ))
            })
        };
        let own = match (&options.reward, names.len()) {
            (Some(wanted), _) => Some(position(wanted)?),
            _ if options.needs_no_reward && !options.keeps_all_rewards => None,
            (None, 0 | 1) => names.first().map(|_| 0),
            _ if usual.is_some() || options.keeps_all_rewards => usual,
            (None, count) => {
                let problem = format!("the model has {count} reward models, {}", listed(names));
                return Err(Error::invalid(format!("{problem}; choose one with `reward`")));
            }
        };
        let further =
            options.further_rewards.iter().filter(|name| *name != STEPS || names.contains(name));
        let mut positions =
            further.map(position).chain(own.map(Ok)).collect::<Result<Vec<_>, _>>()?;
        positions.extend((0..names.len()).filter(|_| options.keeps_all_rewards));
        positions.sort_unstable();
        positions.dedup();
        let own = own.and_then(|own| positions.binary_search(&own).ok());
        Ok(Self { names: positions.iter().map(|&at| names[at].clone()).collect(), positions, own })
    }

    /// Tells `builder` of them, and gives room for one reward of each.
    pub(super) fn announce(&self, builder: &mut ModelBuilder) -> Vec<f64> {
        builder.reward_models(self.names.clone(), self.own);
        vec![0.0; self.names.len()]
    }
}

/// The name of a reward model that the file leaves unnamed.
pub(super) fn unnamed(position: usize) -> String {
    format!("rew{position}")
}

/// A note, if the file has so many reward models that it has none, though `options` need one.
pub(super) fn lack_note(count: usize, options: &ReadOptions) -> Option<String> {
    (count == 0 && !options.needs_no_reward)
        .then(|| "the model has no rewards, so every step counts 0".into())
}

/// A note, if the long rewards of `model` all look like fractions that were cut to ten digits.
pub(super) fn cut_fraction_note(model: &Model) -> Option<String> {
    /// So many of them must, where there are as many. One in about a million numbers does by chance.
    const EVIDENCE: usize = 20;
    let is_fraction = |number: f64| {
        shortfall_core::nearest_fraction(number) == number
            && numerics::short_decimal(number).is_none()
    };
    if model.lattice().is_some_and(|own| {
        own.point(1e6).fract() == 0.0 || (own.unit() > 1e-3 && is_fraction(own.unit()))
    }) {
        return None;
    }
    let mut found = Vec::new();
    for outcome in
        (0..model.choice_count()).flat_map(|choice| model.outcomes(ChoiceId::new(choice)))
    {
        let reward = outcome.reward;
        let is_short = (reward * 1e6).round() / 1e6 == reward || is_fraction(reward);
        if is_short || found.iter().any(|&(own, _)| own == reward) {
            continue;
        }
        let is_near = |&below: &f64| {
            ((reward * below).round() - reward * below).abs() <= 1e-9 * (reward * below).abs()
        };
        let below = (2..=1000)
            .map(f64::from)
            .take_while(|below| below * below * reward.abs() < 1e5)
            .find(is_near)?;
        found.push((reward, below));
        if found.len() == EVIDENCE {
            break;
        }
    }
    let &(reward, below) = found.iter().find(|(reward, below)| {
        ((reward * below).round() / below - reward).abs() > numerics::INPUT_NOISE * reward.abs()
    })?;
    Some(format!(
        "the reward {reward} looks like {}/{below} cut to ten digits, but is taken as it stands, so a total \
         may fall just beside a target; export the model with exact numbers",
        (reward * below).round()
    ))
}
