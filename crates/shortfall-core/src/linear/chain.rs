//! The expected total of a Markov chain that ends: the linear system x = b + Wx.
//!
//! It is solved one strongly connected component at a time. Elimination is exact however slowly a
//! component is left, but fills in on a large, well-connected graph. Just there a Krylov method is
//! fast. They take turns with doubling budgets, so that a solve costs a small multiple of what the
//! better one needs. In long numbers, a large component is solved in floats and then corrected from
//! its residual, which works unless a run takes more steps than floats have digits.

use super::elimination::Elimination;
use super::krylov::Krylov;
use super::real::Real;
use super::rows::Rows;
use crate::control::{Control, Limit};
use crate::graph::{Components, strong_components};

/// Components of up to this many states are eliminated outright.
const SMALL: usize = 100;

/// The most iterations of a pass of the Krylov method, in its first turn.
const FIRST_ITERATIONS: u64 = 300;

/// The same in its last turn, once elimination has run out of memory.
const MOST_ITERATIONS: u64 = 200_000;

/// A chain without self-loops. It keeps its factors, so that further right-hand sides cost little.
pub(crate) struct Chain<N> {
    /// The row that each state takes.
    pub(crate) taken: Vec<u32>,
    components: Components,
    /// One for each component of several states.
    blocks: Vec<Block<N>>,
}

struct Block<N> {
    /// In the numbers of the component.
    rows: Rows<N>,
    elimination: Option<Elimination<N>>,
    krylov: Option<Krylov>,
    /// Whether elimination has run out of memory.
    too_dense: bool,
    /// The same block in floats, for as long as correcting its solutions works.
    floats: Option<Box<Block<f64>>>,
}

impl<N: Real> Chain<N> {
    /// The chain in which each state follows the row that it has `taken`; none if it may never end.
    pub(crate) fn new(rows: &Rows<N>, taken: &[u32]) -> Option<Self> {
        let row = |state: usize| rows.row(taken[state] as usize).iter();
        let components = strong_components(taken.len(), |s| row(s).map(|&(to, _)| to as usize));
        let (mut blocks, mut places) = (Vec::new(), vec![0; taken.len()]);
        for members in components.iter().filter(|members| members.len() > 1) {
            (0..).zip(members).for_each(|(place, &state)| places[state as usize] = place);
            let place = |state: u32| {
                Some(places[state as usize]).filter(|&at| members.get(at as usize) == Some(&state))
            };
            let mut own = Rows::default();
            for &state in members {
                let entries = row(state as usize).map(|(to, weight)| (place(*to), weight.clone()));
                own.push(rows.exits[taken[state as usize] as usize].clone(), entries);
            }
            (!own.exits.iter().all(N::is_zero)).then_some(())?;
            blocks.push(Block::new(own));
        }
        Some(Self { taken: taken.to_vec(), components, blocks })
    }

    /// Replaces the guess in `totals` by the solution for the `costs` of the rows, and returns the most
    /// by which it can be off, apart from its own rounding. The multiplications are taken off `budget`.
    pub(crate) fn solve(
        &mut self,
        (rows, costs): (&Rows<N>, &[N]),
        totals: &mut [N],
        budget: &mut u64,
        control: &Control,
    ) -> Result<f64, Limit> {
        let (mut blocks, mut error) = (self.blocks.iter_mut(), 0.0);
        for members in self.components.iter() {
            let known = |state: u32, totals: &[N]| {
                let row = self.taken[state as usize] as usize;
                rows.sum(row, &costs[row], totals)
            };
            if let [state] = *members {
                totals[state as usize] = known(state, totals);
            } else if let Some(block) = blocks.next() {
                let guess = members.iter().map(|&s| std::mem::take(&mut totals[s as usize]));
                let guess: Vec<N> = guess.collect();
                let mut own: Vec<N> = members.iter().map(|&state| known(state, totals)).collect();
                error += block.solve(&mut own, &guess, budget, control)?;
                members.iter().zip(own).for_each(|(&state, own)| totals[state as usize] = own);
            }
        }
        Ok(error)
    }
}

impl<N: Real> Block<N> {
    fn new(rows: Rows<N>) -> Self {
        let corrects = !N::IS_FLOAT && rows.len() > SMALL;
        let floats = corrects.then(|| Box::new(Block::new(rows.floats())));
        Self { rows, elimination: None, krylov: None, too_dense: false, floats }
    }

    /// Iterative refinement: x and the size of its last correction, if that fell to its rounding.
    fn corrected(
        &mut self,
        costs: &[N],
        budget: &mut u64,
        control: &Control,
    ) -> Option<(Vec<N>, f64)> {
        let (floats, bits) = (self.floats.as_mut()?, costs.iter().map(N::bits).max()?);
        let largest =
            |numbers: &[N]| numbers.iter().map(N::size).reduce(|a, b| if a < b { b } else { a });
        let (mut totals, mut before) = (vec![N::default(); costs.len()], None);
        loop {
            *budget = budget.checked_sub(3 * (self.rows.entry_count() + costs.len()) as u64)?;
            let residual = self.rows.residual(costs, &totals);
            let scale =
                largest(&residual).filter(|scale| !scale.is_zero()).unwrap_or(N::epsilon(bits));
            let mut step: Vec<f64> =
                residual.into_iter().map(|own| (own / &scale).float()).collect();
            floats.solve(&mut step, &vec![0.0; costs.len()], &mut { u64::MAX }, control).ok()?;
            let step: Vec<N> = step.into_iter().map(|own| N::new(own, bits) * &scale).collect();
            totals.iter_mut().zip(&step).for_each(|(total, step)| *total = step.clone() + total);
            let size = largest(&step)?;
            if size <= largest(&totals)? * &N::epsilon(bits - 10) {
                return Some((totals, size.float()));
            }
            before
                .replace(size.clone())
                .is_none_or(|before| size * &N::new(16.0, bits) < before)
                .then_some(())?;
        }
    }

    /// Replaces b in `values` by x.
    fn solve(
        &mut self,
        values: &mut [N],
        guess: &[N],
        budget: &mut u64,
        control: &Control,
    ) -> Result<f64, Limit> {
        // Refinement aims at a relative error, which a total of 0 would never meet.
        if values.iter().all(N::is_zero) {
            return Ok(0.0);
        }
        if let Some((totals, error)) = self.corrected(values, budget, control) {
            values.clone_from_slice(&totals);
            return Ok(error);
        }
        self.floats = None;
        let (count, entries) = (self.rows.len(), self.rows.entry_count());
        let iterates = N::IS_FLOAT && count > SMALL;
        let floats = |numbers: &[N]| numbers.iter().map(N::float).collect::<Vec<f64>>();
        let mut totals = if iterates { floats(guess) } else { Vec::new() };
        loop {
            if let Some(done) = self.elimination.as_ref().filter(|lu| lu.is_complete()) {
                *budget = budget.saturating_sub(done.move_count);
                return done.solve(values).map(|()| 0.0);
            }
            let mut work = if iterates { 10 * (count + entries) as u64 } else { *budget };
            // Elimination has the first turn on a thin graph.
            if iterates && (entries > 2 * count || self.elimination.is_some() || self.too_dense) {
                let rows = &self.rows;
                let krylov =
                    self.krylov.get_or_insert_with(|| Krylov::new(rows.floats(), FIRST_ITERATIONS));
                if let Some(error) = krylov.refine(&floats(values), &mut totals, control)? {
                    values.iter_mut().zip(totals).for_each(|(own, total)| *own = N::new(total, 0));
                    return Ok(error);
                }
                work = ((count + entries) as u64).saturating_mul(krylov.iterations / 2);
                krylov.iterations = krylov.iterations.saturating_mul(2);
                if self.too_dense {
                    (krylov.iterations <= MOST_ITERATIONS).then_some(()).ok_or(Limit::Memory)?;
                    continue;
                }
            }
            let direct = self.elimination.get_or_insert_with(|| Elimination::new(&self.rows));
            match direct.advance(work, control) {
                Ok(spent) => *budget = budget.checked_sub(spent + 1).ok_or(Limit::Precision)?,
                Err(limit) => {
                    (self.elimination, self.too_dense) = (None, limit == Limit::Memory);
                    (self.too_dense && iterates).then_some(()).ok_or(limit)?;
                }
            }
        }
    }
}
