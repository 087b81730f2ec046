//! A compiled expression, and its value in a state. False and true are the integers 0 and 1.

use std::sync::Arc;

use shortfall_core::Field;

use crate::error::Error;
use crate::source::Span;
use crate::syntax::{Arithmetic, Function, Relation};

/// The words of a state, and its number once there is a model.
#[derive(Clone, Copy, Default)]
pub(crate) struct State<'a> {
    pub(crate) words: &'a [u64],
    pub(crate) number: usize,
}

impl<'a> State<'a> {
    pub(crate) fn of(words: &'a [u64]) -> Self {
        Self { words, number: 0 }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Node {
    Int(i64),
    Double(f64),
    Variable(Field),
    /// Whether the variable's rank is from the first number to the sum of both.
    Within(Field, u64, u64),
    /// By state, whether it has a label.
    Set(Arc<[bool]>),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
    /// With whether the sides are compared as doubles.
    Compare(Relation, bool, Box<[Node; 2]>),
    Cases(Vec<(Node, Node)>, Box<Node>),
    Operation(Box<Operation>),
}

/// Arithmetic or a call. It can fail, and so keeps its place in the text.
#[derive(Clone, Debug)]
pub(crate) struct Operation {
    pub(super) steps: Steps,
    pub(super) operands: Vec<Node>,
    pub(super) is_double: bool,
    pub(super) span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Steps {
    /// One before each operand but the first.
    Chain(Vec<Arithmetic>),
    Call(Function),
}

impl Node {
    #[inline(always)]
    pub(crate) fn holds(&self, state: State) -> Result<bool, Error> {
        Ok(self.int(state)? != 0)
    }

    /// The value of an integer or a truth value.
    #[inline(always)]
    pub(crate) fn int(&self, state: State) -> Result<i64, Error> {
        match *self {
            Self::Int(value) => Ok(value),
            Self::Variable(field) => Ok(field.get(state.words)),
            Self::Within(field, least, more) => {
                Ok((field.rank(state.words).wrapping_sub(least) <= more).into())
            }
            _ => self.compound(state),
        }
    }

    fn compound(&self, state: State) -> Result<i64, Error> {
        Ok(match self {
            Self::Set(members) => members[state.number].into(),
            Self::Not(inner) => 1 - inner.int(state)?,
            Self::All(parts) | Self::Any(parts) => {
                let decisive = matches!(self, Self::Any(_));
                for part in parts {
                    if part.holds(state)? == decisive {
                        return Ok(decisive.into());
                    }
                }
                (!decisive).into()
            }
            Self::Compare(relation, false, sides) => {
                relation.holds(sides[0].int(state)?, sides[1].int(state)?).into()
            }
            Self::Compare(relation, true, sides) => {
                relation.holds(sides[0].double(state)?, sides[1].double(state)?).into()
            }
            Self::Cases(cases, otherwise) => Self::case(cases, otherwise, state)?.int(state)?,
            Self::Operation(operation) => operation.int(state)?,
            _ => unreachable!("types were checked, and `int` takes the leaves"),
        })
    }

    /// The value of a number, which is finite.
    #[inline]
    pub(crate) fn double(&self, state: State) -> Result<f64, Error> {
        match self {
            Self::Double(value) => Ok(*value),
            Self::Cases(cases, otherwise) => Self::case(cases, otherwise, state)?.double(state),
            Self::Operation(operation) if operation.is_double => operation.double(state),
            _ => Ok(self.int(state)? as f64),
        }
    }

    fn case<'a>(
        cases: &'a [(Self, Self)],
        otherwise: &'a Self,
        state: State,
    ) -> Result<&'a Self, Error> {
        for (condition, value) in cases {
            if condition.holds(state)? {
                return Ok(value);
            }
        }
        Ok(otherwise)
    }

    pub(crate) fn is_constant(&self) -> bool {
        matches!(self, Self::Int(_) | Self::Double(_))
    }

    /// Shows `visit` each variable that is read.
    pub(crate) fn visit(&self, visit: &mut impl FnMut(Field)) {
        let parts: &[Self] = match self {
            Self::Int(_) | Self::Double(_) | Self::Set(_) => &[],
            Self::Variable(field) | Self::Within(field, ..) => return visit(*field),
            Self::Not(inner) => std::slice::from_ref(inner),
            Self::All(parts) | Self::Any(parts) => parts,
            Self::Compare(.., sides) => &**sides,
            Self::Operation(operation) => &operation.operands,
            Self::Cases(cases, otherwise) => {
                cases.iter().flat_map(|(a, b)| [a, b]).for_each(|part| part.visit(visit));
                std::slice::from_ref(otherwise)
            }
        };
        parts.iter().for_each(|part| part.visit(visit));
    }

    /// The conditions that must all hold for this one to.
    pub(crate) fn conjuncts(self) -> Vec<Self> {
        match self {
            Self::Int(1) => Vec::new(),
            Self::All(parts) => parts,
            only => vec![only],
        }
    }
}

impl Operation {
    fn division_by_zero(&self) -> Error {
        self.span.error("this is a division by zero; guard it with a condition")
    }

    fn int(&self, state: State) -> Result<i64, Error> {
        let overflow =
            || self.span.error("this overflows the integers of 64 bits; use smaller numbers");
        let (first, rest) = (&self.operands[0], &self.operands[1..]);
        let function = match &self.steps {
            Steps::Call(function) => *function,
            Steps::Chain(steps) => {
                let mut value = first.int(state)?;
                for (step, operand) in steps.iter().zip(rest) {
                    let operand = operand.int(state)?;
                    let next = match step {
                        Arithmetic::Add => value.checked_add(operand),
                        Arithmetic::Subtract => value.checked_sub(operand),
                        _ => value.checked_mul(operand),
                    };
                    value = next.ok_or_else(overflow)?;
                }
                return Ok(value);
            }
        };
        let whole =
            |value: f64| (value.abs() < 9.2e18).then_some(value as i64).ok_or_else(overflow);
        match function {
            Function::Min => {
                rest.iter().try_fold(first.int(state)?, |a, b| Ok(a.min(b.int(state)?)))
            }
            Function::Max => {
                rest.iter().try_fold(first.int(state)?, |a, b| Ok(a.max(b.int(state)?)))
            }
            Function::Floor => whole(first.double(state)?.floor()),
            Function::Ceil => whole(first.double(state)?.ceil()),
            Function::Round => {
                let value = first.double(state)?;
                whole(value.floor() + f64::from(value - value.floor() >= 0.5))
            }
            Function::Mod => match (first.int(state)?, rest[0].int(state)?) {
                (value, modulus @ 1..) => Ok(value.rem_euclid(modulus)),
                (_, 0) => Err(self.division_by_zero()),
                (_, other) => {
                    Err(self.span.error(format!("the modulus is {other}; it must be above 0")))
                }
            },
            Function::Pow | Function::Log => match (first.int(state)?, rest[0].int(state)?) {
                (base @ -1..=1, exponent @ 1..) => Ok(base.pow(2 - exponent as u32 % 2)),
                (base, exponent @ 0..) => {
                    base.checked_pow(exponent.min(64) as u32).ok_or_else(overflow)
                }
                (_, exponent) => Err(self.span.error(format!(
                    "an integer has no power of {exponent}; make the base a double, as in 2.0"
                ))),
            },
        }
    }

    fn double(&self, state: State) -> Result<f64, Error> {
        let mut value = self.operands[0].double(state)?;
        for (position, operand) in self.operands[1..].iter().enumerate() {
            let operand = operand.double(state)?;
            value = match &self.steps {
                Steps::Chain(steps) => match steps[position] {
                    Arithmetic::Add => value + operand,
                    Arithmetic::Subtract => value - operand,
                    Arithmetic::Multiply => value * operand,
                    Arithmetic::Divide if operand != 0.0 => value / operand,
                    Arithmetic::Divide => {
                        return Err(self.division_by_zero());
                    }
                },
                Steps::Call(Function::Min) => value.min(operand),
                Steps::Call(Function::Max) => value.max(operand),
                Steps::Call(Function::Pow) => value.powf(operand),
                Steps::Call(_) => logarithm(value, operand),
            };
        }
        if value.is_finite() {
            return Ok(value);
        }
        Err(self.span.error(format!("this is {value}; it must be a finite number")))
    }
}

/// Whole where `value` is a power of `base`, so that `floor(log(1000, 10))` is 3.
fn logarithm(value: f64, base: f64) -> f64 {
    let exponent = if base > 0.0 { value.ln() / base.ln() } else { f64::NAN };
    if base.powf(exponent.round()) == value { exponent.round() } else { exponent }
}
