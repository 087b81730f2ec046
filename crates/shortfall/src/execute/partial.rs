//! What can be said at any moment, should the work not come to an end in time.
//!
//! The solvers look at the clock often, but on a very large model one step of theirs can take
//! seconds. So the work leaves each thing that it knows here, where another thread can take it.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use shortfall_core::{Limit, Model, StateId};
use shortfall_grid::Interim;

use super::pose::Problem;
use super::read::Inputs;
use super::{blank, limits};
use crate::{Answer, Error, ErrorKind, Request};

/// The answer so far.
pub(crate) struct PartialAnswer {
    began: Instant,
    /// Whether anyone may ask for it. If not, nothing is kept.
    is_watched: bool,
    known: Mutex<Known>,
    /// The least risks, as far as they have been narrowed.
    risks: Interim,
}

#[derive(Default)]
struct Known {
    /// When the model had been read, with the model and its starts.
    read: Option<(Instant, Model, Vec<StateId>)>,
    answer: Option<Answer>,
    stage: Stage,
}

/// What the work is busy with.
#[derive(Clone, Copy, Default)]
pub(super) enum Stage {
    /// The rows.
    #[default]
    Solving,
    /// The curves and the comparison.
    Supplementing,
    /// The files, with all figures known.
    Writing,
}

impl PartialAnswer {
    pub(crate) fn new() -> Self {
        Self { is_watched: true, ..Self::unwatched() }
    }

    pub(super) fn unwatched() -> Self {
        Self {
            began: Instant::now(),
            is_watched: false,
            known: Mutex::default(),
            risks: Interim::default(),
        }
    }

    /// Where a solver is to post the least risks as it narrows them.
    pub(super) fn risks(&self) -> Option<Interim> {
        self.is_watched.then(|| self.risks.clone())
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note_inputs(&self, request: &Request, inputs: &Inputs) {
        self.note_starts(inputs, &inputs.model, &inputs.starts);
        self.note_answer(&blank::answer(request, Some(inputs)), Stage::Solving);
    }

    /// Notes that `problem` is about to be solved, and what `answer` has so far.
    pub(super) fn note_problem(&self, problem: &Problem, answer: &Answer) {
        self.note_starts(problem.inputs, &problem.model, &problem.starts);
        self.note_answer(answer, Stage::Solving);
    }

    fn note_starts(&self, inputs: &Inputs, model: &Model, starts: &[StateId]) {
        self.known().read = self.is_watched.then(|| (inputs.read_at, model.clone(), starts.into()));
    }

    pub(crate) fn has_inputs(&self) -> bool {
        self.known().read.is_some()
    }

    /// Keeps the part of `answer` that is printed, as the work enters `stage`.
    pub(super) fn note_answer(&self, answer: &Answer, stage: Stage) {
        if !self.is_watched {
            return;
        }
        let Answer { command, costs, limit, .. } = *answer;
        let printed = Answer {
            results: answer.results.clone(),
            orders: answer.orders.clone(),
            rule: answer.rule.clone(),
            notes: answer.notes.clone(),
            warning: answer.warning.clone(),
            asked: answer.asked.clone(),
            ..Answer { command, costs, limit, ..Answer::default() }
        };
        let mut known = self.known();
        (known.answer, known.stage) = (Some(printed), stage);
    }

    pub(super) fn note_file(&self, written: &Path) {
        self.known().answer.iter_mut().for_each(|answer| answer.files.push(written.into()));
    }

    /// The answer to `request` of a run that `limit` ends now.
    pub(crate) fn conclude(&self, request: &Request, limit: Limit) -> Result<Answer, Error> {
        let Known { read, answer, stage } = std::mem::take(&mut *self.known());
        let mut answer = answer.unwrap_or_else(|| blank::answer(request, None));
        if answer.results.is_empty() {
            let starts = match &read {
                Some((_, model, starts)) => starts.iter().map(|&s| model.state_name(s)).collect(),
                None => request.start.iter().map(String::as_str).collect(),
            };
            answer.results = blank::open_rows(request, starts);
            // The row of a random start is no one start's.
            let starts = read
                .iter()
                .flat_map(|(.., starts)| starts)
                .filter(|_| request.start_weights.is_empty());
            let sign = if answer.costs { -1.0 } else { 1.0 };
            let pairs =
                starts.flat_map(|&start| request.target.iter().map(move |x| (start, sign * x)));
            for (row, (start, target)) in answer.results.iter_mut().zip(pairs) {
                row.risk = self.risks.get(start, target).or(row.risk);
            }
        }
        let when = if read.is_some() { "before there was a result" } else { "while reading" };
        if answer.results.is_empty() {
            let mend = if limit == Limit::Time { "; raise --time-limit" } else { "" };
            return Err(Error::new(ErrorKind::Failure, format!("{limit} {when}{mend}")));
        }
        answer.notes.extend(read.is_none().then(|| format!("{limit} {when}")));
        match stage {
            Stage::Solving => {
                blank::open_comparison(request, &mut answer.results);
                limits::warn(request, limit, &mut answer);
            }
            Stage::Supplementing => {
                blank::open_comparison(request, &mut answer.results);
                let part = if request.wants_comparison() { "comparison" } else { "curve" };
                let why = limits::reason(limit);
                answer.fall_short(
                    limit,
                    format!("the bounds hold, but the {part} is missing: {why}"),
                );
            }
            Stage::Writing => {}
        }
        answer.close(self.began, read.map_or_else(Instant::now, |(read_at, ..)| read_at));
        limits::note_unwritten(request, &mut answer, limit);
        Ok(answer)
    }
}

#[cfg(test)]
mod tests {
    use shortfall_core::{Bounds, Control, ModelBuilder, Outcome};

    use super::*;
    use crate::execute::execute_with;
    use crate::{Command, Source};

    /// One sure step of 1, against the targets 1 and 2.
    fn request() -> Request {
        let mut builder = ModelBuilder::new();
        let (state, action) = (builder.state("s"), builder.action("go"));
        builder.add_outcome(state, action, Outcome { probability: 1.0, next: state, reward: 1.0 });
        let model = Some(Source::Memory(builder.build().unwrap()));
        Request { model, steps: Some(1), target: vec![1.0, 2.0], ..Request::default() }
    }

    fn risks(answer: &Answer) -> Vec<(&str, Option<Bounds>)> {
        answer.results.iter().map(|row| (&*row.state, row.risk)).collect()
    }

    #[test]
    fn before_the_solver_is_done_any_risk_is_possible() {
        let (request, partial) = (request(), PartialAnswer::new());
        partial.note_inputs(
            &request,
            &Inputs::read(&request, &Control::default(), &Control::default()).unwrap(),
        );
        let answer = partial.conclude(&request, Limit::Time).unwrap();
        assert_eq!(risks(&answer), [("s", Some(Bounds::new(0.0, 1.0))); 2]);
        assert_eq!((answer.converged, answer.limit), (false, Some(Limit::Time)));
        assert!(answer.to_string().contains("0% to 100%  (not known)"), "{answer}");
    }

    #[test]
    fn a_refinement_that_has_ended_stands_while_the_next_one_runs() {
        for (costs, wanted) in [(false, [0.0, 1.0]), (true, [1.0, 0.0])] {
            let (request, partial) =
                (Request { costs, target: vec![0.5, 2.0], ..request() }, PartialAnswer::new());
            execute_with(&request, &Control::default(), &partial).unwrap();
            partial.note_answer(&Answer { costs, ..Answer::default() }, Stage::Solving);
            let answer = partial.conclude(&request, Limit::Time).unwrap();
            assert_eq!(risks(&answer), wanted.map(|risk| ("s", Some(Bounds::exact(risk)))));
        }
    }

    #[test]
    fn an_interrupted_conversion_is_no_success() {
        let folder = tempfile::tempdir().unwrap();
        let (model, output) = (request().model, Some(folder.path().join("m.drn")));
        let request = Request { command: Command::Convert, model, output, ..Request::default() };
        let control = Control::default().with_interrupt(std::sync::Arc::new(true.into()));
        assert_eq!(
            execute_with(&request, &control, &PartialAnswer::unwatched())
                .unwrap_err()
                .exit_status(),
            1
        );
        assert_eq!(
            PartialAnswer::new().conclude(&request, Limit::Interrupt).unwrap_err().exit_status(),
            1
        );
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn the_answer_stands_while_the_comparison_runs_but_has_not_converged() {
        let (mut request, partial) = (Request { compare: true, ..request() }, PartialAnswer::new());
        execute_with(&request, &Control::default(), &partial).unwrap();
        request.save_curve = Some("c.csv".into());
        let answer = partial.conclude(&request, Limit::Interrupt).unwrap();
        assert_eq!(risks(&answer), [0.0, 1.0].map(|risk| ("s", Some(Bounds::exact(risk)))));
        assert_eq!((answer.converged, answer.limit), (false, Some(Limit::Interrupt)));
        assert!(answer.results.iter().all(|row| row.expected.is_some() && row.average.is_some()));
        assert!(answer.warning.unwrap().contains("the comparison is missing"));
        assert!(answer.notes.contains(&"c.csv was not written: the run was interrupted".into()));
    }

    #[test]
    fn the_answer_has_converged_once_only_files_are_left() {
        let (folder, partial) = (tempfile::tempdir().unwrap(), PartialAnswer::new());
        let save_curve = Some(folder.path().join("c.csv"));
        let request = Request { compare: true, save_curve, ..request() };
        execute_with(&request, &Control::default(), &partial).unwrap();
        assert!(partial.conclude(&request, Limit::Time).unwrap().converged);
    }
}
