//! What a penalty, a risk limit, a quantile and a CVaR cost, beside a solve for the least risk.

use criterion::{Criterion, SamplingMode};
use shortfall_benches::{inventory_model, random_model};
use shortfall_core::{Horizon, Model, StateId};
use shortfall_penalty::limit_risk;
use shortfall_target::{Question, Settings, cvar, quantile, solve};

/// All solves give their policy, since a penalty needs it to report its risk.
fn measure(criterion: &mut Criterion, name: &str, model: &Model, question: &Question) {
    let Question { horizon, starts, targets, .. } = question;
    let mut settings = Settings::default();
    settings.policy = true;
    let penalized =
        |penalty| shortfall_penalty::solve(model, question, penalty, &settings).unwrap();
    let safest = || solve(model, question, &settings).unwrap();
    let halfway = safest().rows[0].risk.upper.midpoint(penalized(0.0).rows[0].risk.upper);

    let mut group = criterion.benchmark_group(format!("tradeoffs/{name}"));
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.bench_function("risk", |bencher| bencher.iter(safest));
    group.bench_function("penalty", |bencher| bencher.iter(|| penalized(500.0)));
    group.bench_function("risk-limit", |bencher| {
        bencher.iter(|| {
            limit_risk(model, horizon, starts[0], targets[0], halfway, &settings).unwrap()
        });
    });
    group.bench_function("quantile", |bencher| {
        bencher.iter(|| quantile(model, horizon, starts, 0.25, &settings).unwrap());
    });
    group.bench_function("cvar", |bencher| {
        bencher.iter(|| cvar(model, horizon, starts, 0.25, &settings).unwrap());
    });
    group.finish();
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    let asking = |beta, start, target| {
        Question::new(Horizon::geometric(beta).unwrap(), [StateId::new(start)], [target])
    };
    measure(criterion, "random", &random_model(10_000, 1), &asking(0.95, 0, 200.0));
    // The least expected cost from an empty stock is 870.
    measure(criterion, "inventory", &inventory_model(100), &asking(0.96, 18, -900.0));
    criterion.final_summary();
}
