//! What names mean, and the walk from syntax to nodes.
//!
//! A formula is expanded where it is used, so a module's renaming applies inside it. A constant is worked
//! out when it is first used, so one that is open does no harm until then.

use foldhash::HashMap;
use shortfall_core::{Model, Variable, hint};

use super::node::{Node, State, Steps};
use super::typed::Typed;
use crate::error::Error;
use crate::parse;
use crate::source::{MOST_NESTING, Span};
use crate::syntax::{
    Arithmetic, Defined, Definition, Expression, Form, Function, Operator, Relation, Type,
};

/// The most operators and operands, once all formulas are expanded.
const MOST_NODES: usize = 5_000_000;

/// What a name in quotes stands for, unless a definition says.
#[derive(Clone, Copy)]
pub(crate) enum Labels<'a> {
    /// Nothing: a program uses no labels.
    Refused,
    /// There is no model yet, so `"init"` and `"deadlock"` are not known.
    Defined,
    /// A label or a state of this model.
    Of(&'a Model),
}

pub(crate) struct Scope<'a> {
    definitions: HashMap<&'a str, &'a Definition>,
    label_definitions: HashMap<&'a str, &'a Definition>,
    /// The values of the constants that were given or worked out.
    values: HashMap<&'a str, Typed>,
    variables: HashMap<String, Variable>,
    pub(crate) labels: Labels<'a>,
    /// Whether a label was met that only a model knows.
    pub(crate) lacks_a_label: bool,
    /// Old names and new ones, in the module at hand.
    pub(crate) renaming: HashMap<&'a str, &'a str>,
    /// The definitions that are being expanded.
    open: Vec<&'a Definition>,
    depth: usize,
    nodes: usize,
}

impl<'a> Scope<'a> {
    /// The scope of `definitions`, whose open constants have the `given` values.
    pub(crate) fn new(
        definitions: impl IntoIterator<Item = &'a Definition>,
        given: &[(String, String)],
    ) -> Result<Self, Error> {
        let mut scope = Self::empty();
        for definition in definitions {
            let is_label = definition.kind == Defined::Label;
            let known =
                if is_label { &mut scope.label_definitions } else { &mut scope.definitions };
            let name = definition.name.text();
            if is_label && matches!(name, "init" | "deadlock") {
                return Err(definition
                    .name
                    .error("this label is built in; give yours another name"));
            }
            // A file of properties may declare an open constant of the model again.
            let is_again = |first: &Definition| {
                first.kind == definition.kind
                    && definition.value.is_none()
                    && !std::sync::Arc::ptr_eq(&first.name.source, &definition.name.source)
            };
            match known.get(name) {
                Some(first) if is_again(first) => {}
                Some(first) => return Err(twice(&definition.name, name, &first.name)),
                None => drop(known.insert(name, definition)),
            }
        }
        for (position, (name, text)) in given.iter().enumerate() {
            let before = given[..position].iter().find(|(other, own)| other == name && own != text);
            if let Some((_, other)) = before {
                return Err(Error::invalid(format!(
                    "the constant {name} is given as {other} and as {text}; keep one"
                )));
            }
            scope.give(name, text)?;
        }
        Ok(scope)
    }

    fn empty() -> Self {
        let (definitions, label_definitions, values, variables, renaming, open) =
            Default::default();
        let (labels, lacks_a_label, depth, nodes) = (Labels::Refused, false, 0, 0);
        Self {
            definitions,
            label_definitions,
            values,
            variables,
            labels,
            lacks_a_label,
            renaming,
            open,
            depth,
            nodes,
        }
    }

    fn give(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let refuse =
            |problem: String| Error::invalid(format!("in `constants`, {name}={text}: {problem}"));
        let Some((&key, &definition)) = self.definitions.get_key_value(name) else {
            return Err(refuse(format!(
                "there is no such open constant; {}",
                hint(name, self.open_constants().into_iter())
            )));
        };
        let (Defined::Constant(kind), None) = (definition.kind, &definition.value) else {
            return Err(refuse(format!(
                "{name} has its value in line {}; delete that, or leave this out",
                definition.name.line()
            )));
        };
        let value = parse::expression(text).and_then(|own| Scope::empty().constant_as(&own, kind));
        let wanted = match kind {
            Type::Bool => "true or false",
            Type::Int => "a whole number",
            Type::Double => "a number, such as 0.25 or 1/3",
        };
        self.values.insert(key, value.map_err(|_| refuse(format!("give {wanted}")))?);
        Ok(())
    }

    /// The names of the constants that the text leaves open, in its order.
    fn open_constants(&self) -> Vec<&'a str> {
        let mut open: Vec<_> =
            self.definitions.values().filter(|own| own.value.is_none()).collect();
        open.sort_by_key(|own| (own.name.start, own.name.text()));
        open.into_iter().map(|own| own.name.text()).collect()
    }

    /// Adds a variable. If it is `declared` somewhere, its name must be new.
    pub(crate) fn declare(
        &mut self,
        variable: Variable,
        declared: Option<&Span>,
    ) -> Result<(), Error> {
        let name = variable.name.clone();
        match (declared, self.definitions.get(&*name), self.variables.insert(name.clone(), variable)) {
            (Some(span), Some(first), _) => Err(twice(span, &name, &first.name)),
            (Some(span), _, Some(_)) => Err(span.error(format!(
                "there are two variables {name:?}; rename one. A copy of a module must rename all its variables"
            ))),
            _ => Ok(()),
        }
    }

    /// What `name` becomes in the module at hand.
    pub(crate) fn renamed(&self, name: &'a Span) -> &'a str {
        self.renaming.get(name.text()).copied().unwrap_or(name.text())
    }

    /// The variable `name`.
    pub(crate) fn variable(&self, name: &'a Span) -> Result<&Variable, Error> {
        let own = self.renamed(name);
        self.variables.get(own).ok_or_else(|| {
            name.error(format!(
                "there is no variable {own:?}; {}",
                sorted_hint(own, self.variables.keys().map(|own| &**own))
            ))
        })
    }

    /// The node of `expression`, which must be a `kind`.
    pub(crate) fn node(&mut self, expression: &'a Expression, kind: Type) -> Result<Node, Error> {
        Ok(self.typed_as(expression, kind)?.node)
    }

    /// The same for one that depends on no variable.
    pub(crate) fn constant(
        &mut self,
        expression: &'a Expression,
        kind: Type,
    ) -> Result<Node, Error> {
        Ok(self.constant_as(expression, kind)?.node)
    }

    fn constant_as(&mut self, expression: &'a Expression, kind: Type) -> Result<Typed, Error> {
        let typed = self.typed_as(expression, kind)?;
        if typed.node.is_constant() {
            return Ok(if kind == Type::Double { typed.widened() } else { typed });
        }
        let mut varies =
            !matches!(self.labels, Labels::Refused) && expression.span.text().contains('"');
        typed.node.visit(&mut |_| varies = true);
        // What does not vary and was not folded has a fault.
        let fault = (!varies).then(|| typed.node.double(State::default()).err()).flatten();
        Err(fault
            .unwrap_or_else(|| expression.span.error("this depends on the state; give a constant")))
    }

    fn typed_as(&mut self, expression: &'a Expression, kind: Type) -> Result<Typed, Error> {
        self.typed(expression)?.of_type(kind, &expression.span)
    }

    fn typed(&mut self, expression: &'a Expression) -> Result<Typed, Error> {
        self.nodes += 1;
        if self.depth >= MOST_NESTING {
            return Err(expression.span.too_deep());
        } else if self.nodes > MOST_NODES {
            let span = self.open.first().map_or(&expression.span, |outermost| &outermost.name);
            let problem = format!(
                "with formulas expanded, there are more than {MOST_NODES} operators and operands, \
                 which is the limit; use formulas less often inside each other"
            );
            return Err(span.error(problem).too_large());
        }
        self.depth += 1;
        let typed = self.form(expression);
        self.depth -= 1;
        typed
    }

    fn form(&mut self, Expression { form, span }: &'a Expression) -> Result<Typed, Error> {
        Ok(match form {
            Form::Truth(value) => Typed::truth(*value),
            Form::Integer(value) => Typed::new(Node::Int(*value), Type::Int),
            Form::Decimal(digits) => Typed::decimal(digits)?,
            Form::Name(name) => self.name(name)?,
            Form::Label(name) => self.label(name)?,
            Form::Not(inner) => self.typed_as(inner, Type::Bool)?.not(),
            Form::Minus(inner) => {
                let operands =
                    vec![Typed::new(Node::Int(0), Type::Int), self.typed_as(inner, Type::Double)?];
                Typed::operation(Steps::Chain(vec![Arithmetic::Subtract]), operands, span)
            }
            Form::Chain(first, rest) => self.chain(first, rest, span)?,
            Form::Call(function, arguments) => {
                let operands = self.all_as(arguments.iter(), operand_type(*function))?;
                Typed::operation(Steps::Call(*function), operands, span)
            }
            Form::Cases(cases, otherwise) => {
                let conditions = self.all_as(cases.iter().map(|case| &case.0), Type::Bool)?;
                let otherwise = self.typed(otherwise)?;
                let wanted = if otherwise.kind == Type::Bool { Type::Bool } else { Type::Double };
                let values = self.all_as(cases.iter().map(|case| &case.1), wanted)?;
                let is_double = values.iter().any(|value| value.kind == Type::Double);
                let kind = if is_double { Type::Double } else { otherwise.kind };
                Typed::cases(conditions.into_iter().zip(values).collect(), otherwise, kind)
            }
        })
    }

    fn all_as(
        &mut self,
        parts: impl Iterator<Item = &'a Expression>,
        kind: Type,
    ) -> Result<Vec<Typed>, Error> {
        parts.map(|part| self.typed_as(part, kind)).collect()
    }

    fn chain(
        &mut self,
        first: &'a Expression,
        rest: &'a [(Operator, Expression)],
        span: &Span,
    ) -> Result<Typed, Error> {
        let operands = std::iter::once(first).chain(rest.iter().map(|(_, operand)| operand));
        match rest[0].0 {
            junction @ (Operator::And | Operator::Or) => {
                Ok(Typed::junction(junction == Operator::Or, self.all_as(operands, Type::Bool)?))
            }
            Operator::Implies => {
                let mut parts = self.all_as(operands, Type::Bool)?;
                let conclusion = parts.pop();
                Ok(Typed::junction(
                    true,
                    parts.into_iter().map(Typed::not).chain(conclusion).collect(),
                ))
            }
            Operator::Arithmetic(_) => {
                let steps = rest.iter().filter_map(|own| match own.0 {
                    Operator::Arithmetic(step) => Some(step),
                    _ => None,
                });
                Ok(Typed::operation(
                    Steps::Chain(steps.collect()),
                    self.all_as(operands, Type::Double)?,
                    span,
                ))
            }
            _ if self.depth + rest.len() > MOST_NESTING => Err(span.too_deep()),
            _ => {
                // Each of these operators puts all before it one level deeper.
                self.depth += rest.len() - 1;
                let pairs = self.pairs(first, rest, span);
                self.depth -= rest.len() - 1;
                pairs
            }
        }
    }

    /// A chain of operators that take two operands at a time.
    fn pairs(
        &mut self,
        first: &'a Expression,
        rest: &'a [(Operator, Expression)],
        span: &Span,
    ) -> Result<Typed, Error> {
        let mut left = self.typed(first)?;
        for (operator, right) in rest {
            let kind = match operator {
                Operator::Call(function) => operand_type(*function),
                Operator::Compare(Relation::Equal | Relation::Unequal)
                    if left.kind == Type::Bool =>
                {
                    Type::Bool
                }
                Operator::Compare(_) => Type::Double,
                _ => Type::Bool,
            };
            let before = Span { end: right.span.start, ..first.span.clone() };
            let place = if rest.len() == 1 { &first.span } else { &before };
            let (own, right) = (left.of_type(kind, place)?, self.typed_as(right, kind)?);
            left = match *operator {
                Operator::Call(function) => {
                    Typed::operation(Steps::Call(function), vec![own, right], span)
                }
                Operator::Compare(relation) => Typed::compare(relation, own, right),
                _ => Typed::compare(Relation::Equal, own, right),
            };
        }
        Ok(left)
    }

    fn name(&mut self, span: &'a Span) -> Result<Typed, Error> {
        let is_formula =
            self.definitions.get(span.text()).is_some_and(|own| own.kind == Defined::Formula);
        let name = if is_formula { span.text() } else { self.renamed(span) };
        if let Some(variable) = self.variables.get(name) {
            let kind = if variable.is_boolean { Type::Bool } else { Type::Int };
            return Ok(Typed::new(Node::Variable(variable.field), kind));
        } else if let Some(value) = self.values.get(name) {
            return Ok(value.clone());
        }
        let Some(&definition) = self.definitions.get(name) else {
            return Err(self.unknown(name, span));
        };
        let Some(value) = &definition.value else {
            let open =
                self.open_constants().into_iter().filter(|own| !self.values.contains_key(own));
            let missing: Vec<_> = open.map(|name| format!("{name}=...")).collect();
            return Err(span.error(format!(
                "the constant {name} has no value; add to `constants` {}",
                missing.join(",")
            )));
        };
        let Defined::Constant(kind) = definition.kind else {
            return self.expand(definition, span, |scope| scope.typed(value));
        };
        let renaming = std::mem::take(&mut self.renaming);
        let value = self.expand(definition, span, |scope| scope.constant_as(value, kind));
        self.renaming = renaming;
        self.values.insert(definition.name.text(), value.clone()?);
        value
    }

    fn expand(
        &mut self,
        definition: &'a Definition,
        used: &Span,
        work: impl FnOnce(&mut Self) -> Result<Typed, Error>,
    ) -> Result<Typed, Error> {
        if let Some(first) = self.open.iter().position(|own| std::ptr::eq(*own, definition)) {
            let names = self.open[first..].iter().chain([&definition]).map(|own| own.name.text());
            let cycle = names.collect::<Vec<_>>().join(" -> ");
            return Err(used.error(format!(
                "these definitions form a cycle: {cycle}; define one without the others"
            )));
        }
        self.open.push(definition);
        let typed = work(self);
        self.open.pop();
        typed
    }

    fn unknown(&self, name: &str, span: &Span) -> Error {
        let is_label = self.label_definitions.contains_key(name)
            || matches!(self.labels, Labels::Of(model) if model.labels().any(|own| own.0 == name));
        let names = self.variables.keys().map(|own| &**own).chain(self.definitions.keys().copied());
        let mend = match self.labels {
            Labels::Defined | Labels::Of(_) if is_label => {
                format!("a label takes double quotes, as in \"{name}\"")
            }
            Labels::Of(_) if self.variables.is_empty() => {
                "this model has no variables, so name a label or a state in double quotes".into()
            }
            _ => sorted_hint(name, names),
        };
        span.error(format!("there is no variable, constant or formula {name:?}; {mend}"))
    }

    fn label(&mut self, span: &'a Span) -> Result<Typed, Error> {
        let name = span.text();
        let defined =
            self.label_definitions.get(name).and_then(|own| Some((*own, own.value.as_ref()?)));
        let states = match (self.labels, defined, name) {
            (Labels::Refused, ..) => {
                return Err(span.error("a label can only be used in a property; use a formula"));
            }
            (_, Some((definition, value)), _) => {
                return self.expand(definition, span, |scope| scope.typed_as(value, Type::Bool));
            }
            (Labels::Defined, _, "init" | "deadlock") => {
                self.lacks_a_label = true;
                return Ok(Typed::new(Node::Set([].into()), Type::Bool));
            }
            (Labels::Defined, ..) => {
                let mend = sorted_hint(name, self.label_definitions.keys().copied());
                return Err(span.error(format!("the model has no label {name:?}; {mend}")));
            }
            (Labels::Of(model), ..) => {
                let labelled = model.labels().find(|own| own.0 == name).map(|own| own.1.to_vec());
                let states = match (labelled, name) {
                    (Some(states), _) => states,
                    (_, "init") => model.initial_states().to_vec(),
                    (_, "deadlock") => {
                        model.states().filter(|&own| model.choices(own).len() == 0).collect()
                    }
                    _ => {
                        model.states_called(name).map_err(|error| span.error(error.to_string()))?
                    }
                };
                let mut members = vec![false; model.state_count()];
                states.iter().for_each(|state| members[state.index()] = true);
                members
            }
        };
        Ok(Typed::new(Node::Set(states.into()), Type::Bool))
    }
}

fn operand_type(function: Function) -> Type {
    if function == Function::Mod { Type::Int } else { Type::Double }
}

fn twice(span: &Span, name: &str, first: &Span) -> Error {
    let file = &first.source.name;
    let file = if *file == span.source.name { String::new() } else { format!(" of {file}") };
    span.error(format!("{name:?} is also defined in line {}{file}; rename one", first.line()))
}

fn sorted_hint<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let mut known: Vec<&str> = known.collect();
    known.sort_unstable();
    hint(name, known.into_iter())
}
