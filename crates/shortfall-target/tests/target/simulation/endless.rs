//! Runs that never arrive, or last too long to follow.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use shortfall_target::{Bounds, Control, Horizon, Limit, Model};

use super::{always, run, runs, sample, switching, table};

fn until_end(model: &Model) -> Horizon {
    Horizon::until(model.state("end")).unwrap()
}

#[test]
fn dead_ends_and_closed_loops_miss_every_target() {
    let model = table(&[
        ("s", "go", "end", 0.5, 1.0),
        ("s", "go", "pit", 0.25, 1.0),
        ("s", "go", "ping", 0.25, 1.0),
        ("ping", "on", "pong", 1.0, 5.0),
        ("pong", "on", "ping", 1.0, -1.0),
    ]);
    let drawn = run(&model, until_end(&model), always(&model, 0), -100.0, &runs(2000));
    let row = &drawn.rows[0];
    assert_eq!((drawn.limit, row.expected), (None, Bounds::exact(f64::NEG_INFINITY)));
    assert!(row.risk.holds(0.5, 0.0) && row.risk.width() < 0.1);
}

#[test]
fn waiting_is_a_trap_only_if_the_remaining_target_never_ends_it() {
    for (pay, risk) in [(0.0, 1.0), (-1.0, 1.0), (1.0, 0.0)] {
        let model = table(&[("s", "go", "end", 1.0, 0.0), ("s", "wait", "s", 1.0, pay)]);
        let drawn = run(&model, until_end(&model), switching(&model, 0.0), 1000.0, &runs(20));
        assert_eq!((drawn.limit, sample(&drawn.rows[0]).0), (None, risk), "{pay}");
    }
}

#[test]
fn unfinished_runs_count_for_neither_side() {
    let model = table(&[("s", "a", "s", 1.0, 1.0)]);
    let mut settings = runs(50);
    settings.max_steps = 100;
    let drawn = run(&model, Horizon::with_mean(1e12).unwrap(), always(&model, 0), 1e6, &settings);
    let row = &drawn.rows[0];
    assert_eq!((drawn.limit, row.unfinished), (Some(Limit::Iterations), 50));
    assert_eq!((row.risk, row.expected.width()), (Bounds::new(0.0, 1.0), f64::INFINITY));
}

#[test]
fn an_interrupt_before_the_first_run_claims_nothing() {
    let model = table(&[("s", "a", "s", 1.0, 1.0)]);
    let mut settings = runs(u64::MAX);
    settings.control = Control::default().with_interrupt(Arc::new(AtomicBool::new(true)));
    let drawn = run(&model, Horizon::fixed(1), always(&model, 0), 1.0, &settings);
    let row = &drawn.rows[0];
    assert_eq!((drawn.limit, row.estimate), (Some(Limit::Interrupt), None));
    assert_eq!((row.risk, row.expected.width()), (Bounds::new(0.0, 1.0), f64::INFINITY));
}
