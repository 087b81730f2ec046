//! The frontier.

use shortfall_oracle::{
    Case, Criterion, asking, assert_closed, assert_meets, assert_probability, float, for_cases,
    fraction, property, truth,
};
use shortfall_penalty::{Bounds, Error, Frontier, Settings, frontier};

use crate::ask::{START, Time};
use crate::enumeration::{tiny, vertices};
use crate::tradeoffs::{assert_figures, assert_refused, best_mean, with_one_target};

fn frontier_of(case: &Case, settings: &Settings, flags: &str) -> Result<Frontier, Error> {
    asking(format!("frontier {}{flags}", case.target_flags()));
    frontier(&case.model(), &case.horizon(), START, float(&case.targets[0]), settings)
}

#[test]
fn the_vertices_are_those_of_all_policies() {
    for_cases(30, tiny, |case| {
        let found = frontier_of(case, &Time::Ample.settings(&[]), "").unwrap();
        let mut corners = vertices(case);
        corners.reverse();
        assert_eq!((found.vertices.len(), found.limit), (corners.len(), None), "{corners:?}");
        for (i, (vertex, (risk, total))) in found.vertices.iter().zip(&corners).enumerate() {
            assert_probability(vertex.risk, Bounds::exact(float(risk)), "a vertex's risk");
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

fn check_frontier(case: &Case, time: Time) {
    let case = &with_one_target(case);
    let target = &case.targets[0];
    let excused = time.excuses(case, target);
    let found = frontier_of(case, &time.settings(&[excused]), time.flag());
    if best_mean(case).upper.is_infinite() {
        return assert_refused(found.map(|found| found.limit), excused);
    }
    let found = found.unwrap();
    for pair in found.vertices.windows(2) {
        assert!(pair[0].risk.lower > pair[1].risk.upper, "{pair:?}");
        assert!(pair[0].expected.lower > pair[1].expected.upper, "{pair:?}");
        assert!(pair[0].penalty_from.middle() < pair[1].penalty_from.upper, "{pair:?}");
    }
    for vertex in
        [0, found.vertices.len() / 2, found.vertices.len() - 1].map(|i| &found.vertices[i])
    {
        assert_figures(case, vertex.plan.as_ref().unwrap(), target, (vertex.risk, vertex.expected));
    }
    for vertex in &found.vertices {
        let narrow =
            vertex.risk.width() <= case.risk_tolerance() && case.is_narrow(vertex.expected);
        let what = format!("a vertex at {:?}, {:?}", vertex.risk, vertex.expected);
        assert_closed(narrow, found.limit, excused, &what);
    }
    for penalty in [0.3, 4.0, 500.0] {
        let best = truth(case, &Criterion::Penalty(fraction(penalty)), None, target);
        let worths = found.vertices.iter().map(|v| v.expected - v.risk.scaled(penalty));
        let worth = worths.max_by(|a, b| a.upper.total_cmp(&b.upper)).unwrap();
        let size = found.vertices[0].expected.middle().abs().max(1.0);
        let room = match found.limit {
            // Vertices may be missing.
            Some(_) => f64::INFINITY,
            None if case.is_exact() => 2e-6,
            None => 5e-3 * (size + penalty),
        };
        assert_meets(
            worth + Bounds::new(0.0, room),
            best,
            &format!("the best vertex at {penalty}"),
        );
    }
}

property!(at_any_penalty_some_vertex_is_best_on_every_horizon, ordinary: 77, hard: 77, |case| {
    check_frontier(case, Time::Ample);
});

property!(a_deadline_that_has_passed_leaves_true_bounds, ordinary: 22, hard: 35, |case| {
    check_frontier(case, Time::Zero);
});

#[test]
fn a_tolerance_thins_the_vertices_by_no_more_than_it_allows() {
    for_cases(
        12,
        |seed| tiny(2 * seed + 1),
        |case| {
            let mut settings = Time::Ample.settings(&[]);
            settings.tolerance = Some(0.25);
            let found = frontier_of(case, &settings, " --tolerance 0.25").unwrap();
            assert_eq!(found.limit, None);
            let (thinned, corners) = (found.vertices, vertices(case));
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
