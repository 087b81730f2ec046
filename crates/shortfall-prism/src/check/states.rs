//! The states of a model in which a condition holds.

use std::sync::Arc;

use rayon::prelude::*;
use shortfall_core::{Model, StateId, Valuations};

use crate::error::Error;
use crate::expression::{Labels, Node, Scope, State};
use crate::parse;
use crate::source::on_deep_stack;
use crate::syntax::{Defined, Definition, Type};

/// The states of `model` that satisfy `expression`, such as `x >= N & !"lost"`.
///
/// It may use labels, and the variables, constants and formulas of the program that the model was built from.
/// A model whose states are all called like `x=0,here=false` has those variables.
pub fn states_where(model: &Model, expression: &str) -> Result<Vec<StateId>, Error> {
    let subject = Subject::new(model)?;
    let condition = on_deep_stack(|| {
        let expression = parse::expression(expression)?;
        subject.scope(&[], &[])?.node(&expression, Type::Bool)
    })?;
    subject.states(&condition)
}

/// A model with its variables and the definitions of its program.
pub(super) struct Subject<'a> {
    pub(super) model: &'a Model,
    valuations: Arc<Valuations>,
    definitions: Vec<Definition>,
}

impl<'a> Subject<'a> {
    pub(super) fn new(model: &'a Model) -> Result<Self, Error> {
        let named = || Valuations::of_names(model.states().map(|state| model.state_name(state)));
        let valuations =
            model.valuations().cloned().or_else(|| named().map(Arc::new)).unwrap_or_default();
        let mut definitions = Vec::new();
        if let Some(program) = &valuations.program {
            definitions =
                on_deep_stack(|| parse::program(&program.name, &program.text))?.0.definitions;
            definitions.retain(|definition| definition.kind != Defined::Label);
        }
        Ok(Self { model, valuations, definitions })
    }

    /// Its scope with `further` definitions, and with values for further `constants`.
    pub(super) fn scope<'b>(
        &'b self,
        further: &'b [Definition],
        constants: &[(String, String)],
    ) -> Result<Scope<'b>, Error> {
        let built_with = self.valuations.program.iter().flat_map(|program| &program.constants);
        let constants: Vec<_> = built_with.chain(constants).cloned().collect();
        let mut scope = Scope::new(self.definitions.iter().chain(further), &constants)?;
        self.valuations.variables.iter().try_for_each(|own| scope.declare(own.clone(), None))?;
        scope.labels = Labels::Of(self.model);
        Ok(scope)
    }

    /// The states in which `condition` holds.
    pub(super) fn states(&self, condition: &Node) -> Result<Vec<StateId>, Error> {
        let truths = self.truths(condition)?;
        Ok(self.model.states().filter(|state| truths[state.index()]).collect())
    }

    /// For each state, whether `condition` holds.
    pub(super) fn truths(&self, condition: &Node) -> Result<Vec<bool>, Error> {
        let (states, valuations) = (0..self.model.state_count(), &*self.valuations);
        let holds = |number: usize| {
            let words = if valuations.words.is_empty() { &[] } else { valuations.of(number) };
            let fault = |error: Error| error.in_state(self.model.state_name(StateId::new(number)));
            condition.holds(State { words, number }).map_err(fault)
        };
        if let Node::Int(constant) = condition {
            return Ok(vec![*constant != 0; states.len()]);
        }
        let mut truths = vec![false; states.len()];
        let fill = |(chunk, truths): (usize, &mut [bool])| {
            (chunk << 14..)
                .zip(truths)
                .try_for_each(|(number, truth)| holds(number).map(|own| *truth = own))
                .err()
        };
        truths.par_chunks_mut(1 << 14).enumerate().find_map_first(fill).map_or(Ok(truths), Err)
    }
}
