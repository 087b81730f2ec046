//! Runs a check on the case of each seed, and reports the failures.

use std::cell::RefCell;
use std::fmt::Write as _;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Once};
use std::thread;
use std::time::{Duration, Instant};

use proptest::strategy::{BoxedStrategy, Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::case::Case;

/// How many failing cases are printed in full.
const PRINTED: usize = 3;

type Check = Arc<dyn Fn(&Case) + Send + Sync>;

/// What the thread of a check tells the runner.
enum Event {
    Asked(String),
    Panicked(String),
    Finished { passed: bool },
}

struct Failure {
    message: String,
    /// The subcommand and flags of the last question that was asked.
    question: String,
}

thread_local! {
    /// Set on the threads that run a check.
    static EVENTS: RefCell<Option<Sender<Event>>> = const { RefCell::new(None) };
}

/// Whether this thread runs a check, in which case the runner is told of `event`.
fn tell(event: Event) -> bool {
    EVENTS.with_borrow(|events| events.as_ref().map(|events| events.send(event)).is_some())
}

/// Notes the subcommand and the flags of the question that a check is about to ask, for its report.
pub fn asking(question: String) {
    tell(Event::Asked(question));
}

fn seconds(variable: &str, default: f64) -> Duration {
    let given = std::env::var(variable).ok();
    Duration::from_secs_f64(given.map_or(default, |text| text.parse().expect("some seconds")))
}

/// The time within which a solve must close its bounds.
pub fn time_limit() -> Duration {
    seconds("SHORTFALL_SOLVE_SECONDS", 5.0)
}

fn seeds(count: u64) -> Range<u64> {
    std::env::var("SHORTFALL_SEEDS").map_or(0..count, |range| {
        let ends = range.split_once("..").and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
        let (first, end) = ends.expect("SHORTFALL_SEEDS is a range such as 1000..3000");
        first..end
    })
}

/// Sends the panics of checks to the runner, since shrinking would print hundreds of them.
fn divert_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let place = info.location().map(|at| {
                format!("{}:{}", at.file().rsplit('/').next().unwrap_or_default(), at.line())
            });
            let text = info.payload_as_str().unwrap_or("a panic");
            if !tell(Event::Panicked(format!("{}: {text}", place.unwrap_or_default()))) {
                usual(info);
            }
        }));
    });
}

/// Runs `check` on a thread of its own, which is abandoned if a solver ignores its time limit.
fn run(check: &Check, case: &Case) -> Option<Failure> {
    divert_panics();
    let (sender, events) = mpsc::channel();
    let (check, case) = (Arc::clone(check), case.clone());
    let work = move || {
        EVENTS.set(Some(sender));
        // The engine goes state by state only through large models, unless it is told to.
        #[cfg(debug_assertions)]
        shortfall_grid::switches::ACYCLIC.set((case.variant % 2 == 1).then_some(true));
        let passed = panic::catch_unwind(AssertUnwindSafe(|| check(&case))).is_ok();
        tell(Event::Finished { passed });
    };
    thread::Builder::new().stack_size(32 << 20).spawn(work).expect("a thread can be started");
    let deadline = Instant::now() + 12 * time_limit();
    let mut failure =
        Failure { message: "a panic on another thread".into(), question: "check".into() };
    loop {
        match events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(Event::Asked(question)) => failure.question = question,
            Ok(Event::Panicked(message)) => failure.message = message,
            Ok(Event::Finished { passed }) => return (!passed).then_some(failure),
            Err(_) => return Some(Failure { message: "hung".into(), ..failure }),
        }
    }
}

fn draw(strategy: &BoxedStrategy<Case>, seed: u64) -> Box<dyn ValueTree<Value = Case>> {
    let random = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    let config = Config { failure_persistence: None, ..Config::default() };
    let tree = strategy.new_tree(&mut TestRunner::new_with_rng(config, random));
    tree.unwrap_or_else(|why| panic!("seed {seed} gives no case: {why}"))
}

/// The simplest failing case that is found in the time for shrinking.
fn shrink(
    mut tree: Box<dyn ValueTree<Value = Case>>,
    failure: Failure,
    check: &Check,
) -> (Case, Failure) {
    let deadline = Instant::now() + seconds("SHORTFALL_SHRINK_SECONDS", 10.0);
    let mut simplest = (tree.current(), failure);
    let mut failed = true;
    while Instant::now() < deadline && if failed { tree.simplify() } else { tree.complicate() } {
        let case = tree.current();
        let failure = run(check, &case);
        failed = failure.is_some();
        simplest = failure.map_or(simplest, |failure| (case, failure));
    }
    simplest
}

/// Fails if there are `failures`, with a line for each, and the first few as `simplest` gives them.
fn report(failures: Vec<(u64, Failure)>, simplest: impl Fn(u64, Failure) -> (Case, Failure)) {
    let (count, mut text) = (failures.len(), String::new());
    for (seed, Failure { message, .. }) in &failures {
        let short: String = message.replace('\n', " ").chars().take(200).collect();
        writeln!(text, "seed {seed}: {short}").unwrap();
    }
    for (seed, failure) in failures.into_iter().take(PRINTED) {
        let (case, Failure { message, question }) = simplest(seed, failure);
        let message: String = message.chars().take(1500).collect();
        writeln!(text, "\nFrom seed {seed}: {message}\n{case}$ {}", case.command(&question))
            .unwrap();
    }
    assert!(count == 0, "{count} cases failed:\n{text}");
}

/// Runs `check` on one case from `strategy` for each of `count` seeds, or for those of `SHORTFALL_SEEDS`.
pub fn for_cases(
    count: u64,
    strategy: impl Fn(u64) -> BoxedStrategy<Case>,
    check: impl Fn(&Case) + Send + Sync + 'static,
) {
    let check: Check = Arc::new(check);
    let tree = |seed| draw(&strategy(seed), seed);
    let failures =
        seeds(count).filter_map(|seed| Some((seed, run(&check, &tree(seed).current())?)));
    report(failures.collect(), |seed, failure| shrink(tree(seed), failure, &check));
}

/// Runs `check` on each of `cases`, which the report names by their variants.
pub fn for_listed(cases: &[Case], check: impl Fn(&Case) + Send + Sync + 'static) {
    let check: Check = Arc::new(check);
    let name = |case: &Case| case.variant as u64;
    let failures = cases.iter().filter_map(|case| Some((name(case), run(&check, case)?)));
    report(failures.collect(), |seed, failure| {
        (cases.iter().find(|case| name(case) == seed).unwrap().clone(), failure)
    });
}

/// Makes a module of three tests that run a check on so many ordinary cases, on so many hard ones,
/// and on the regression cases.
#[macro_export]
macro_rules! property {
    ($name:ident, ordinary: $ordinary:expr, hard: $hard:expr, $check:expr) => {
        mod $name {
            use super::*;

            #[test]
            fn ordinary() {
                $crate::for_cases($ordinary, $crate::generate::ordinary, $check);
            }

            #[test]
            fn hard() {
                $crate::for_cases($hard, $crate::generate::hard, $check);
            }

            #[test]
            fn regressions() {
                $crate::for_listed(&$crate::generate::regressions(), $check);
            }
        }
    };
}
