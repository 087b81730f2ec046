//! Drawing runs in batches.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use shortfall_core::{Error, Limit, Model};

use super::run::{Runs, World};
use super::settings::Settings;
use super::statistics::{Row, Tally};
use crate::Question;
use crate::policy::Strategy;

/// The runs that share a stream of random numbers.
const BATCH: u64 = 16;
/// The steps of the batches that are drawn between two reports of progress.
const WAVE_STEPS: u64 = 4_000_000;
/// A start and target get this many steps in all, and [`STEPS_PER_RUN`] for each run asked for.
const BASE_STEPS: u64 = 500_000_000;
const STEPS_PER_RUN: u64 = 10_000;

/// The answer to [`simulate`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Simulation {
    /// By start, then by target as given.
    pub rows: Vec<Row>,
    /// Why some row has fewer runs than were asked for, or unfinished ones.
    pub limit: Option<Limit>,
}

/// Draws runs of `strategy` from each start with each target of `question`.
///
/// Where runs last more than 10,000 steps on average, fewer than asked for may be drawn, and
/// [`Simulation::limit`] says so.
pub fn simulate(
    model: &Model,
    question: &Question,
    strategy: &Strategy,
    settings: &Settings,
) -> Result<Simulation, Error> {
    question.check(model)?;
    strategy.check(model, &question.horizon, &question.starts)?;
    let together = settings.start_weights.len().max(1);
    let count = question.starts.len() / together * question.targets.len();
    settings.check(count)?;
    let world = World::new(model, &question.horizon, strategy, settings)?;
    let mut simulation = Simulation { rows: Vec::with_capacity(count), limit: None };
    for starts in question.starts.chunks_exact(together) {
        for &target in &question.targets {
            let before = simulation.rows.len() as f64;
            let report =
                |done| settings.control.report("simulating", (before + done) / count as f64);
            let (tally, limit) = draw(&world.runs(starts, target), settings, report);
            simulation.limit = limit.or(simulation.limit);
            simulation.rows.push(tally.into_row(starts[0], target, settings.confidence));
        }
    }
    Ok(simulation)
}

/// Draws waves of batches. A wave that is stopped is dropped whole, since its short runs finish first.
fn draw(runs: &Runs<'_>, settings: &Settings, report: impl Fn(f64)) -> (Tally, Option<Limit>) {
    let batch = |index: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(index);
        let mut tally = Tally::default();
        for _ in 0..BATCH.min(settings.runs - index * BATCH) {
            tally.add(runs.run(&mut random)?, settings.keep_totals);
        }
        Ok(tally)
    };
    let batches = settings.runs.div_ceil(BATCH);
    let budget = settings.runs.saturating_mul(STEPS_PER_RUN).saturating_add(BASE_STEPS);
    let (mut tally, mut drawn) = (Tally::default(), 0);
    while drawn < batches {
        let wasted = tally.unfinished.saturating_mul(settings.max_steps);
        let spent = tally.steps > budget || wasted > BASE_STEPS / 2;
        if let Some(limit) = settings.control.stop().or(spent.then_some(Limit::Iterations)) {
            return (tally, Some(limit));
        }
        let steps_per_batch = (tally.steps / drawn.max(1)).max(8 * BATCH);
        let wave = (WAVE_STEPS / steps_per_batch).min(8 * drawn).max(2).min(batches - drawn);
        let offsets = (0..wave as usize).into_par_iter();
        match offsets.map(|offset| batch(drawn + offset as u64)).collect::<Result<Vec<_>, Limit>>()
        {
            Ok(parts) => parts.into_iter().for_each(|part| tally.merge(part)),
            Err(limit) => return (tally, Some(limit)),
        }
        drawn += wave;
        report(drawn as f64 / batches as f64);
    }
    let limit = (tally.unfinished > 0).then_some(Limit::Iterations);
    (tally, limit)
}
