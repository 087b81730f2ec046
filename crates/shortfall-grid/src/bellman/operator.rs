//! Each choice as a weighted sum of shifted lines.
//!
//! A state has one line of G, or two where a reward between two levels must read a looser bound than one on
//! a level does: see [`Product::lines_per_state`]. The patterns that choices share have as many lines, after those.

use std::ops::Range;

use shortfall_core::{ChoiceId, Rewards, StateId};

use crate::product::{Endings, Product, Scale, Shifts, Span, Term};

/// The levels that several states finish before any goes on, so that what they read stays in the cache.
pub(crate) const TILE: i64 = 1024;
/// Work below this many outcomes is not worth a second thread.
const PARALLEL_WORK: f64 = 4e5;

/// Chords must cover a shared line once more, which widens the gap. That pays where so many choices share it.
const CHORD_USES: u32 = 6;

/// The tiles that meet any of `bands`, which can lie far apart. They end at fixed levels, so that a result does
/// not depend on which bands share a thread.
pub(crate) fn tiles(bands: &[Span]) -> impl Iterator<Item = Span> {
    let from = |level: i64| {
        let first = bands
            .iter()
            .filter(|band| band.end > level.max(band.start))
            .map(|band| band.start.max(level))
            .min()?;
        Some(first..(first.div_euclid(TILE) + 1) * TILE)
    };
    std::iter::successors(from(i64::MIN), move |tile| from(tile.end))
}

/// How many of `items` one thread takes at a time, if together they evaluate `work` outcomes.
pub(crate) fn task_size(items: usize, work: f64) -> usize {
    items.div_ceil(if work > PARALLEL_WORK { 4 * rayon::current_num_threads() } else { 1 }).max(1)
}

/// Whether a pattern of `terms` outcomes that `uses` choices have gets a line of its own.
pub(crate) fn is_shared(terms: usize, uses: u32) -> bool {
    uses > 1 && terms * (uses as usize - 1) > uses as usize + 8
}

/// The reward that `choice` adds to its pattern, if that is among the `patterns` that get a line of their own.
fn shared_base(product: &Product, patterns: &Shifts, choice: ChoiceId) -> Option<f64> {
    let uses = patterns.uses[patterns.pattern(choice) as usize];
    let pays = is_shared(patterns.terms(choice).len(), uses)
        && (uses >= CHORD_USES || !product.has_chords);
    match product.process.model.rewards(choice) {
        _ if !pays => None,
        Rewards::Same(reward) => Some(reward),
        _ if product.has_chords && !patterns.scale.exact => None,
        _ => Some(patterns.scale.value(patterns.base(choice))),
    }
}

/// The order in which a sweep reads what it writes.
#[derive(Clone, Copy)]
pub(crate) enum Order<'a> {
    /// Not at all, so that sums which choices have in common can be computed once.
    Jacobi,
    /// At once. A free return to the same state is divided out, and leaves only the runs that end on it.
    /// For those, the lines of the states are followed by one for each kind of ending.
    GaussSeidel(&'a Endings),
}

/// One summand: `weight` times a line, `shift` levels lower.
#[derive(Clone, Copy)]
pub(super) struct Tap {
    pub(super) shift: i64,
    pub(super) weight: f64,
    pub(super) line: u32,
}

/// A summand of chords: `weight` times the two lines from `line` on, after a `reward`.
struct Chord {
    reward: f64,
    weight: f64,
    line: u32,
    first_tap: u32,
}

impl Chord {
    /// Its taps, if a unit of reward has so many `levels`. Between two levels they interpolate the covered line.
    #[inline]
    fn taps(&self, levels: f64) -> [Tap; 2] {
        let (&Self { weight, line, .. }, position) = (self, self.reward * levels);
        let shift = position as i64 - i64::from(position as i64 as f64 > position);
        match position - shift as f64 {
            0.0 => [Tap { shift, weight: weight / 2.0, line: line + 1 }; 2],
            part => [
                Tap { shift, weight: weight * (1.0 - part), line },
                Tap { shift: shift + 1, weight: weight * part, line },
            ],
        }
    }
}

/// A choice, or a pattern that choices share.
#[derive(Clone)]
pub(crate) struct Sum {
    pub(crate) choice: ChoiceId,
    /// The mean reward, of all the steps that a return which is divided out stands for.
    pub(super) reward: f64,
    /// See [`Product::uncounted_of`].
    pub(super) uncounted: f64,
    taps: Range<u32>,
}

#[derive(Default)]
pub(crate) struct Operator {
    first_sum: Vec<u32>,
    sums: Vec<Sum>,
    taps: Vec<Tap>,
    chords: Vec<Chord>,
    pub(super) shared: Vec<Sum>,
    /// The number of lines of all states, after which those of the shared patterns come.
    pub(super) own_lines: usize,
    /// The lines of each state and of each shared pattern.
    pub(super) copies: usize,
}

impl Operator {
    pub(crate) fn new(product: &Product, order: Order<'_>) -> Self {
        let shares = matches!(order, Order::Jacobi) && product.lines_per_state() == 1;
        Self::sharing(product, order, shares.then_some(product.shifts))
    }

    /// The same, in which the choices share the given `patterns`. Those of chords are on a scale of their own, and
    /// serve only where that rounds nothing.
    pub(crate) fn sharing(product: &Product, order: Order<'_>, patterns: Option<&Shifts>) -> Self {
        let process = product.process;
        let (model, copies) = (process.model, product.lines_per_state());
        let own_lines = copies * model.state_count();
        let mut operator = Self { first_sum: vec![0], own_lines, copies, ..Self::default() };
        operator.sums.reserve(model.choice_count());
        let outcomes = patterns.map_or(model.transition_count(), |own| own.distinct_terms);
        operator.taps.reserve(outcomes * if product.has_chords { 2 } else { 1 });
        let endings = if let Order::GaussSeidel(endings) = order { Some(endings) } else { None };
        let mut line_of = vec![None; patterns.map_or(0, |own| own.uses.len())];
        for state in model.states() {
            for choice in process.choices(state) {
                let shared =
                    patterns.and_then(|own| Some((own, shared_base(product, own, choice)?)));
                let shared = shared.map(|(own, base)| {
                    let pattern = own.pattern(choice);
                    let add =
                        || operator.add_shared(product, choice, own.offsets(pattern), own.scale);
                    (*line_of[pattern as usize].get_or_insert_with(add), base)
                });
                let (begin, mut repeats) = (operator.taps.len() as u32, 1.0);
                match shared {
                    Some((line, base)) if product.has_chords => {
                        operator.add_chord(product, line, base, 1.0)
                    }
                    Some((line, _)) => operator.add(line, product.shifts.base(choice), 1.0),
                    None if product.has_chords => {
                        for to in model.outcomes(choice) {
                            operator.add_chord(
                                product,
                                2 * to.next.index(),
                                to.reward,
                                to.probability,
                            );
                        }
                    }
                    None => {
                        repeats = operator.add_steps(
                            product,
                            choice,
                            endings.map(|endings| (state, endings)),
                        )
                    }
                }
                let reward = repeats * model.mean_reward(choice);
                operator.sums.push(Sum {
                    choice,
                    reward,
                    uncounted: repeats * product.uncounted_of(choice),
                    taps: begin..operator.taps.len() as u32,
                });
            }
            operator.first_sum.push(operator.sums.len() as u32);
        }
        operator
    }

    #[inline]
    fn add(&mut self, line: usize, shift: i64, weight: f64) {
        self.taps.push(Tap { shift, weight, line: line as u32 });
    }

    /// Adds a pattern that `choice` is the first to have, with `offsets` on `scale`, and gives its first line.
    fn add_shared(
        &mut self,
        product: &Product,
        choice: ChoiceId,
        offsets: impl Iterator<Item = Term>,
        scale: Scale,
    ) -> usize {
        let begin = self.taps.len() as u32;
        for Term { next, probability, shift } in offsets {
            match product.has_chords {
                true => self.add_chord(product, 2 * next.index(), scale.value(shift), probability),
                false => self.add(next.index(), shift, probability),
            }
        }
        self.shared.push(Sum {
            choice,
            reward: 0.0,
            uncounted: 0.0,
            taps: begin..self.taps.len() as u32,
        });
        self.line_count() - self.copies
    }

    /// Adds the outcomes of `choice`, and divides out a free return to `own`. Gives how often the choice
    /// is then taken, on average, before it leads elsewhere.
    fn add_steps(
        &mut self,
        product: &Product,
        choice: ChoiceId,
        own: Option<(StateId, &Endings)>,
    ) -> f64 {
        let Product { process, shifts, straddles, .. } = *product;
        let on_level =
            process.model.outcomes(choice).map(|to| straddles && shifts.scale.holds(to.reward));
        let terms = shifts.terms(choice).zip(on_level);
        let returns = |&(to, on_level): &(Term, bool)| {
            own.is_some_and(|own| own.0 == to.next) && to.shift == 0 && on_level == straddles
        };
        let mut moving = None;
        if let Some((state, endings)) = own.filter(|_| terms.clone().any(|to| returns(&to))) {
            let mass = |returning| {
                terms
                    .clone()
                    .filter(|to| returns(to) == returning)
                    .map(|(to, _)| to.probability)
                    .sum::<f64>()
            };
            let ending = mass(true) * endings.of(state).stop;
            moving = Some(mass(false) + ending).filter(|&moving| moving > 0.0);
            if let Some(moving) = moving.filter(|_| ending > 0.0) {
                self.add(
                    self.own_lines + endings.kind_of[state.index()] as usize,
                    0,
                    ending / moving,
                );
            }
        }
        let repeats = moving.map_or(1.0, f64::recip);
        for (to, on_level) in terms.filter(|to| !(moving.is_some() && returns(to))) {
            let line = to.next.index() * product.lines_per_state() + usize::from(on_level);
            self.add(line, to.shift, repeats * to.probability);
        }
        repeats
    }

    /// Adds `weight` times what the two lines from `line` on have after a `reward`.
    #[inline]
    fn add_chord(&mut self, product: &Product, line: usize, reward: f64, weight: f64) {
        if reward == 0.0 {
            return self.add(line + 1, 0, weight);
        }
        let chord = Chord { reward, weight, line: line as u32, first_tap: self.taps.len() as u32 };
        self.taps.extend(chord.taps(product.scale().step().recip()));
        self.chords.push(chord);
    }

    /// Moves an operator of chords to another `scale`.
    pub(crate) fn rescale(&mut self, scale: Scale) {
        let levels = scale.step().recip();
        for chord in &self.chords {
            self.taps[chord.first_tap as usize..][..2].copy_from_slice(&chord.taps(levels));
        }
    }

    /// The number of lines that the operator reads.
    pub(crate) fn line_count(&self) -> usize {
        self.own_lines + self.copies * self.shared.len()
    }

    /// Whether the choices read only the shared lines, and none of a state.
    pub(crate) fn is_all_shared(&self) -> bool {
        self.sums.iter().all(|sum| self.taps(sum)[0].line as usize >= self.own_lines)
    }

    /// The outcomes that it evaluates for one level of every state.
    pub(crate) fn work(&self) -> f64 {
        self.taps.len() as f64
    }

    #[inline(always)]
    pub(crate) fn sums(&self, state: StateId) -> &[Sum] {
        let [begin, end] = [0, 1].map(|next| self.first_sum[state.index() + next] as usize);
        &self.sums[begin..end]
    }

    #[inline(always)]
    pub(super) fn taps(&self, sum: &Sum) -> &[Tap] {
        &self.taps[sum.taps.start as usize..sum.taps.end as usize]
    }

    /// Adds the shared patterns to `constants`, which stand for lines that do not depend on the level.
    pub(crate) fn share_constants(&self, constants: &mut Vec<f64>) {
        for sum in &self.shared {
            constants.extend(std::iter::repeat_n(self.constant_loss(sum, constants), self.copies));
        }
    }

    /// Minus the expected total of `sum`, if the lines are `constants`.
    pub(crate) fn constant_loss(&self, sum: &Sum, constants: &[f64]) -> f64 {
        let taps = self.taps(sum).iter();
        taps.fold(-sum.reward, |loss, tap| loss + tap.weight * constants[tap.line as usize])
    }
}
