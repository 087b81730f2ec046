//! The units that levels are measured in.

use shortfall_core::Lattice;
use shortfall_core::scale::sample_rewards;

use crate::product::{Query, Scale};

/// The scale on which nothing is rounded, if there is one.
pub(super) fn lattice_scale(query: &Query) -> Option<Scale> {
    let lattice =
        query.process.model.lattice().filter(|_| query.process.horizon.discount() == 1.0)?;
    let scale = Scale::exact(lattice);
    let on_lattice = |value: f64| scale.floor(value) == scale.ceil(value);
    // Between two levels a least risk is constant, but a linear loss is not, nor a policy that changes there.
    let varies = query.process.objective.linear
        || query.process.plan.is_some_and(|plan| !plan.ends().all(on_lattice));
    if !varies {
        return Some(scale);
    }
    let ends = query.process.plan.and_then(|plan| lattice.with(plan.ends()));
    let targets = lattice
        .with(query.targets.iter().copied())
        .filter(|_| query.options.curve.is_none() || query.process.objective.linear);
    [ends, targets]
        .into_iter()
        .flatten()
        .map(Scale::exact)
        .max_by(|a, b| a.step().total_cmp(&b.step()))
}

/// A unit for the rounded scales that holds as many rewards and targets as it can. A total that
/// equals the target exactly is then not rounded, and the bounds can close around its probability.
pub(super) fn base_lattice(query: &Query) -> Lattice {
    let (process, finest) = (query.process, 1e-6 * query.process.scale().typical);
    let usable = |lattice: &Lattice| lattice.unit() >= finest;
    let grow =
        |lattice: Lattice, value: f64| lattice.with([value]).filter(usable).unwrap_or(lattice);
    let rewards = process.model.lattice().filter(usable).unwrap_or_else(|| {
        let own_unit = |&reward: &f64| {
            Lattice::of([reward, process.scale().typical.round().max(1.0)])
                .map_or(0.0, Lattice::unit)
        };
        let mut simplest_first: Vec<(f64, f64)> = sample_rewards(process.model)
            .take(4000)
            .map(|reward| (own_unit(&reward), reward))
            .collect();
        simplest_first.sort_by(|a, b| b.0.total_cmp(&a.0));
        simplest_first.into_iter().map(|(_, reward)| reward).fold(Lattice::default(), grow)
    });
    if process.horizon.discount() < 1.0 {
        query.anchors.iter().copied().fold(rewards, grow)
    } else {
        rewards
    }
}
