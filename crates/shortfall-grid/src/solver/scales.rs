//! The units that levels are measured in.

use shortfall_core::Lattice;
use shortfall_core::scale::sample_rewards;

use crate::product::{Query, Scale};

/// The scale on which nothing is rounded, if there is one.
pub(super) fn lattice_scale(query: &Query) -> Option<Scale> {
    let lattice = query.process.horizon.lattice_of_totals(query.process.model)?;
    let scale = Scale::exact(lattice);
    let on_lattice = |value: f64| scale.holds(value);
    // Between two levels a least risk is constant, but a linear loss is not, nor a policy that changes there.
    let varies = query.process.objective.linear
        || query.process.plan.is_some_and(|plan| !plan.ends().all(on_lattice));
    if !varies {
        return Some(scale);
    }
    let ends = query.process.plan.and_then(|plan| lattice.with(plan.ends()));
    let has_targets = query.options.curve.is_none() || query.process.objective.linear;
    let targets = lattice.with(query.targets.iter().copied()).filter(|_| has_targets);
    let scales = [ends, targets].into_iter().flatten().map(Scale::exact);
    scales.max_by(|a, b| a.step().total_cmp(&b.step()))
}

/// A unit for the rounded scales that holds as many rewards and targets as it can. A total that
/// equals the target exactly is then not rounded, and the bounds can close around its probability.
pub(super) fn base_lattice(query: &Query) -> Lattice {
    let (process, finest) = (query.process, 1e-6 * query.process.scale().typical);
    let usable = |lattice: &Lattice| lattice.unit() >= finest;
    let grow =
        |lattice: Lattice, value: f64| lattice.with([value]).filter(usable).unwrap_or(lattice);
    let rewards = process.model.lattice().filter(usable).unwrap_or_else(|| {
        let typical = process.scale().typical.round().max(1.0);
        let rated = |reward| (Lattice::of([reward, typical]).map_or(0.0, Lattice::unit), reward);
        let mut simplest_first: Vec<_> =
            sample_rewards(process.model).take(4000).map(rated).collect();
        simplest_first.sort_by(|a, b| b.0.total_cmp(&a.0));
        simplest_first.into_iter().map(|(_, reward)| reward).fold(Lattice::default(), grow)
    });
    let anchors = query.anchors.iter().filter(|_| process.horizon.discount() < 1.0);
    anchors.copied().fold(rewards, grow)
}
