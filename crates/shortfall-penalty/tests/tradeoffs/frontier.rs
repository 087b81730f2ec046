//! The frontier.

use shortfall_penalty::{Bounds, Frontier, Settings, frontier};

use crate::enumeration::{tiny, vertices};
use crate::oracle::{Case, Criterion, assert_meets, float, for_cases, fraction, truths};
use crate::{START, assert_figures, with_tradeoff};

fn frontier_of(case: &Case, settings: &Settings) -> Frontier {
    frontier(&case.model(), &case.horizon(), START, float(&case.targets[0]), settings).unwrap()
}

#[test]
fn the_vertices_are_those_of_all_policies() {
    for_cases(30, tiny, |case| {
        let (found, mut corners) = (frontier_of(case, &case.settings()), vertices(case));
        corners.reverse();
        assert_eq!((found.vertices.len(), found.limit), (corners.len(), None), "{corners:?}");
        for (i, (vertex, (risk, total))) in found.vertices.iter().zip(&corners).enumerate() {
            assert_meets(vertex.risk, Bounds::exact(float(risk)), "a vertex's risk");
            assert_meets(vertex.expected, Bounds::exact(float(total)), "a vertex's total");
            let plan = vertex.plan.as_ref().unwrap();
            assert_figures(case, plan, &case.targets[0], (vertex.risk, vertex.expected));
            let Some(next) = corners.get(i + 1) else { continue };
            let penalty = Bounds::exact(float(&((total - &next.1) / (risk - &next.0))));
            assert_meets(vertex.penalty_to.unwrap(), penalty, "the end of an interval");
            assert_eq!(vertex.penalty_to, Some(found.vertices[i + 1].penalty_from));
        }
        assert_eq!(found.vertices[0].penalty_from, Bounds::exact(0.0));
        assert_eq!(found.vertices[corners.len() - 1].penalty_to, None);
        assert!(found.solves <= 4 * corners.len(), "{} solves", found.solves);
    });
}

#[test]
fn at_any_penalty_some_vertex_is_best_on_every_horizon() {
    for_cases(
        55,
        |seed| with_tradeoff(seed, Case::any),
        |case| {
            let found = frontier_of(case, &case.settings());
            for pair in found.vertices.windows(2) {
                assert!(pair[0].risk.lower > pair[1].risk.upper, "{pair:?}");
                assert!(pair[0].expected.lower > pair[1].expected.upper, "{pair:?}");
                assert!(pair[0].penalty_from.middle() < pair[1].penalty_from.upper, "{pair:?}");
            }
            for vertex in [&found.vertices[0], &found.vertices[found.vertices.len() - 1]] {
                let plan = vertex.plan.as_ref().unwrap();
                assert_figures(case, plan, &case.targets[0], (vertex.risk, vertex.expected));
            }
            for penalty in [0.3, 4.0, 500.0] {
                let best =
                    truths(case, &Criterion::Penalty(fraction(penalty)), None, &case.targets)[0];
                let worths = found.vertices.iter().map(|v| v.expected - v.risk.scaled(penalty));
                let worth = worths.max_by(|a, b| a.upper.total_cmp(&b.upper)).unwrap();
                let size = found.vertices[0].expected.middle().abs().max(1.0);
                let room = if case.is_exact() { 2e-6 } else { 5e-3 * (size + penalty) };
                assert_meets(
                    worth + Bounds::new(0.0, room),
                    best,
                    &format!("the best vertex at {penalty}"),
                );
            }
        },
    );
}

#[test]
fn a_tolerance_thins_the_vertices_by_no_more_than_it_allows() {
    for_cases(
        12,
        |seed| tiny(2 * seed + 1),
        |case| {
            let mut settings = case.settings();
            settings.tolerance = Some(0.25);
            let (thinned, corners) = (frontier_of(case, &settings).vertices, vertices(case));
            assert!(thinned.len() <= corners.len());
            for pair in thinned.windows(2) {
                let penalty = pair[1].penalty_from.middle();
                let worth = pair[1].expected.middle() - penalty * pair[1].risk.middle();
                assert!(
                    corners
                        .iter()
                        .all(|(r, e)| float(e) - penalty * float(r) <= worth + 0.25 + 1e-9)
                );
            }
        },
    );
}
