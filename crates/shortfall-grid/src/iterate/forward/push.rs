//! The loop over the steps.

use rayon::prelude::*;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::masses::Masses;
use crate::bellman::{TILE, is_shared, task_size};
use crate::product::{Ending, Endings, FAR, Mask, Product, Schedule, Span, count, hull, pieces};
use crate::simd::vectorised;

/// The masses of so many levels fit in the cache, in whatever order they are moved.
const CACHED_LEVELS: usize = 1 << 17;

/// The mass on some `levels` of one line, which moves down by `base` and then by the outcomes of a `pattern`.
struct Parcel {
    line: usize,
    levels: Span,
    base: i64,
    pattern: u32,
}

/// Whether `product` is an exact one with a last step and one choice in each cell. Outsized rewards would spread its
/// runs over far more levels than the windows have.
pub(crate) fn suits(product: &Product, schedule: &Schedule) -> bool {
    let Product { process, shifts, objective, .. } = *product;
    let has_choices = || process.live_states().any(|state| process.choices(state).nth(1).is_some());
    let levels = count(&hull(schedule.windows.iter().cloned())) as i64;
    shifts.scale.exact
        && schedule.ends
        && process.horizon.discount() == 1.0
        && !objective.linear
        && (shifts.range.1 - shifts.range.0) / 2 <= levels
        && (process.plan.is_some() || !has_choices())
}

/// The loss from `start` at `level`, to within `slack`.
pub(crate) fn loss(
    product: &Product,
    schedule: &Schedule,
    (start, level): (StateId, i64),
    slack: f64,
) -> Result<f64, Limit> {
    let (process, steps) = (product.process, schedule.steps());
    let states = process.model.state_count();
    // A run that is left out has a reward for each further step, and a terminal one.
    let totals = product.objective.reward * process.reward_size() * (steps + 1) as f64;
    let allowance = slack / (product.objective.miss + totals) / (2 * steps * states) as f64;
    let endings = [Endings::new(product), Endings::last(product)];
    // The lines of the states are followed by one for each pattern.
    let mut lines = vec![Masses::default(); states + product.shifts.uses.len()];
    let (mut arrivals, first) = (vec![Masses::default(); states], &schedule.windows[0]);
    lines[start.index()] = Masses::at(level.clamp(first.start, first.end - 1));
    let costs = (0..process.model.choice_count()).map(|choice| product.cost(ChoiceId::new(choice)));
    let (costs, mut loss): (Vec<f64>, _) = (costs.collect(), 0.0);
    for step in 0..steps {
        process.control.report("solving", step as f64 / steps as f64);
        let (parcels, cost) = depart(product, step, &costs, &mut lines);
        if parcels.is_empty() {
            break;
        }
        let (endings, window) =
            (&endings[usize::from(step + 1 == steps)], &schedule.windows[step + 1]);
        let outcomes = |own: &Parcel| product.shifts.offsets(own.pattern).len();
        let work: usize = parcels.iter().map(|own| outcomes(own) * count(&own.levels)).sum();
        // Each task looks at every outcome, so only long parcels are worth several.
        let is_long = work > 128 * parcels.iter().map(outcomes).sum::<usize>();
        let size = task_size(states, if is_long { work as f64 } else { 0.0 });
        if parcels.iter().all(|own| own.line >= states) {
            // All mass has been gathered, so the arrivals can have the memory of the states.
            lines[..states].swap_with_slice(&mut arrivals);
        }
        let task = |(index, arrivals): (usize, &mut [Masses])| {
            spread(product, &parcels, &lines, index * size, arrivals)?;
            let states = (index * size..).map(StateId::new).zip(arrivals);
            let ended =
                states.map(|(state, own)| arrive(own, endings.of(state), window, allowance));
            Ok(ended.collect())
        };
        let ended: Vec<Vec<f64>> =
            arrivals.par_chunks_mut(size).enumerate().map(task).collect::<Result<_, Limit>>()?;
        loss += cost + ended.iter().flatten().sum::<f64>();
        lines[..states].swap_with_slice(&mut arrivals);
    }
    Ok(loss)
}

/// The parcels that leave the states at `step`, with the choice of each.
fn taken(product: &Product, step: usize, lines: &[Masses], mut add: impl FnMut(ChoiceId, Parcel)) {
    let Product { process, shifts, .. } = *product;
    for state in process.live_states().filter(|state| !lines[state.index()].levels.is_empty()) {
        let (line, all) = (state.index(), &lines[state.index()].levels);
        let mut add = |(choice, levels)| {
            add(
                choice,
                Parcel { line, levels, base: shifts.base(choice), pattern: shifts.pattern(choice) },
            )
        };
        match process.plan {
            Some(plan) => {
                Mask::stretches(shifts, (plan.rule(step), state), all.clone(), false).for_each(add)
            }
            None => process.choices(state).for_each(|choice| add((choice, all.clone()))),
        }
    }
}

/// The parcels that leave at `step`, and the sum of their `costs`, which are by choice. The mass of choices that
/// share a pattern is first gathered in the line of that pattern.
fn depart(
    product: &Product,
    step: usize,
    costs: &[f64],
    lines: &mut [Masses],
) -> (Vec<Parcel>, f64) {
    let (shifts, states) = (product.shifts, product.process.model.state_count());
    let (own, patterns) = lines.split_at_mut(states);
    let (mut parcels, mut shared, mut cost) = (Vec::new(), Vec::new(), 0.0);
    taken(product, step, own, |choice, parcel| {
        if costs[choice.index()] != 0.0 {
            cost += costs[choice.index()] * own[parcel.line].total(&parcel.levels);
        }
        match is_shared(shifts.offsets(parcel.pattern).len(), shifts.uses[parcel.pattern as usize])
        {
            true => shared.push(parcel),
            false => parcels.push(parcel),
        }
    });
    shared.sort_by_key(|parcel| parcel.pattern);
    for group in shared.chunk_by(|a, b| a.pattern == b.pattern) {
        let (pattern, gathered) = (group[0].pattern, &mut patterns[group[0].pattern as usize]);
        gathered.levels = hull(group.iter().map(|own| lowered(&own.levels, own.base)));
        gathered.zero();
        vectorised(
            #[inline(always)]
            || {
                for Parcel { line, levels, base, .. } in group {
                    gathered.add(levels.start - base, 1.0, own[*line].on(levels));
                }
            },
        );
        let (line, levels) = (states + pattern as usize, gathered.levels.clone());
        parcels.push(Parcel { line, levels, base: 0, pattern });
    }
    if parcels.iter().map(|own| count(&own.levels)).sum::<usize>() > CACHED_LEVELS {
        // Short pieces in the order of the levels keep what they add to in the cache.
        let cut =
            |own: Parcel| pieces(own.levels, TILE).map(move |levels| Parcel { levels, ..own });
        parcels = parcels.into_iter().flat_map(cut).collect();
        parcels.sort_by_key(|own| (own.levels.start - own.base).div_euclid(TILE));
    }
    (parcels, cost)
}

fn lowered(levels: &Span, shift: i64) -> Span {
    levels.start - shift..levels.end - shift
}

/// Makes `arrivals`, which are the states from `first` on, what the `parcels` of `lines` bring there.
fn spread(
    product: &Product,
    parcels: &[Parcel],
    lines: &[Masses],
    first: usize,
    arrivals: &mut [Masses],
) -> Result<(), Limit> {
    arrivals.iter_mut().for_each(|own| own.levels = 0..0);
    for parcel in parcels {
        for to in product.shifts.offsets(parcel.pattern) {
            if let Some(own) = arrivals.get_mut(to.next.index().wrapping_sub(first)) {
                own.cover(lowered(&parcel.levels, parcel.base + to.shift));
            }
        }
    }
    arrivals.iter_mut().for_each(Masses::zero);
    for parcels in parcels.chunks(1024) {
        product.process.control.check()?;
        vectorised(
            #[inline(always)]
            || {
                for Parcel { line, levels, base, pattern } in parcels {
                    let masses = lines[*line].on(levels);
                    for to in product.shifts.offsets(*pattern) {
                        if let Some(own) = arrivals.get_mut(to.next.index().wrapping_sub(first)) {
                            own.add(levels.start - base - to.shift, to.probability, masses);
                        }
                    }
                }
            },
        );
    }
    Ok(())
}

/// The loss of the `masses` that end on arriving in a state. Those that go on are kept to the `window`, beyond which
/// the loss is decided, and lose their tails.
fn arrive(masses: &mut Masses, ending: &Ending, window: &Span, allowance: f64) -> f64 {
    if masses.levels.is_empty() {
        return 0.0;
    }
    let mut ends: Vec<i64> = ending.thresholds().map(|met| met + 1).chain([-FAR, FAR]).collect();
    ends.sort_unstable();
    let parts = ends.windows(2).map(|pair| (ending.at(pair[0]), pair[0]..pair[1]));
    let loss =
        parts.filter(|part| part.0 != 0.0).map(|(loss, span)| loss * masses.total(&span)).sum();
    if ending.go == 0.0 {
        masses.levels = 0..0;
        return loss;
    }
    masses.fold_into(window);
    if ending.go < 1.0 {
        masses.scale(ending.go);
    }
    masses.trim(allowance);
    loss
}
