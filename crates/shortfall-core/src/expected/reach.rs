//! Which states can reach a set, surely reach it, or cannot keep away from it, by the graph alone.

use crate::{ChoiceId, Model, StateId};

/// The choices that can lead to each state.
pub(super) struct Predecessors<'a> {
    model: &'a Model,
    first: Vec<u32>,
    entries: Vec<(StateId, ChoiceId)>,
}

/// How a state stands in the search for a sure way to the goal.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Goal,
    /// This choice can lead to this state, which has a way.
    Through(ChoiceId, StateId),
    /// No way is known at present.
    Sought,
    Lost,
}

impl Way {
    fn exists(self) -> bool {
        matches!(self, Self::Goal | Self::Through(..))
    }
}

impl<'a> Predecessors<'a> {
    /// The graph of the choices that are `allowed`.
    pub(super) fn new(model: &'a Model, allowed: impl Fn(ChoiceId) -> bool) -> Self {
        let each_edge = |visit: &mut dyn FnMut(StateId, ChoiceId, &[StateId])| {
            for state in model.states() {
                for choice in model.choices(state).filter(|&choice| allowed(choice)) {
                    visit(state, choice, model.successors(model.row(choice)).0);
                }
            }
        };
        let mut first = vec![0u32; model.state_count() + 2];
        each_edge(&mut |_, _, next| next.iter().for_each(|next| first[next.index() + 2] += 1));
        for state in 2..first.len() {
            first[state] += first[state - 1];
        }
        let mut entries = vec![(StateId(0), ChoiceId(0)); first[first.len() - 1] as usize];
        each_edge(&mut |state, choice, next| {
            for next in next {
                entries[first[next.index() + 1] as usize] = (state, choice);
                first[next.index() + 1] += 1;
            }
        });
        Self { model, first, entries }
    }

    fn of(&self, state: StateId) -> &[(StateId, ChoiceId)] {
        &self.entries[self.first[state.index()] as usize..self.first[state.index() + 1] as usize]
    }

    /// For each state that can reach `goal`, an `allowed` choice that may take it a step nearer.
    /// Of those it is the one that leaves the least distance on average, so that the way is short.
    pub(super) fn toward(&self, goal: &[bool], allowed: &[bool]) -> Vec<Option<ChoiceId>> {
        let model = self.model;
        let far = model.state_count() as u32;
        let mut distance: Vec<u32> = goal.iter().map(|&goal| if goal { 0 } else { far }).collect();
        let mut rule = vec![None; goal.len()];
        let mut queue = Queue::new(model.states().filter(|state| goal[state.index()]).collect());
        while let Some(reached) = queue.next() {
            for &(state, choice) in self.of(reached) {
                if allowed[choice.index()] && distance[state.index()] == far {
                    distance[state.index()] = distance[reached.index()] + 1;
                    rule[state.index()] = Some(choice);
                    queue.states.push(state);
                }
            }
        }
        let mean_distance = |state: StateId, choice: ChoiceId| {
            let (next, probabilities) = model.successors(model.row(choice));
            let after = next.iter().map(|next| distance[next.index()]);
            (allowed[choice.index()] && after.clone().any(|after| after < distance[state.index()]))
                .then(|| {
                    after.zip(probabilities).map(|(after, p)| f64::from(after) * p).sum::<f64>()
                })
        };
        for (state, taken) in model.states().zip(&mut rule) {
            if taken.is_some() && model.choices(state).len() > 1 {
                let nearer =
                    model.choices(state).filter_map(|c| Some((mean_distance(state, c)?, c)));
                *taken = nearer.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, choice)| choice);
            }
        }
        rule
    }

    /// Leaves `allowed` only those choices after which some policy still surely reaches `goal`.
    ///
    /// Each state keeps one way to the goal. When a state is lost, only those whose way led through a
    /// choice that is now barred search again, so that long cascades take linear time.
    pub(super) fn keep_sure(&self, goal: &[bool], allowed: &mut [bool]) {
        let model = self.model;
        let mut ways: Vec<Way> =
            goal.iter().map(|&goal| if goal { Way::Goal } else { Way::Sought }).collect();
        let mut seekers: Vec<StateId> = model.states().filter(|s| !goal[s.index()]).collect();
        let count =
            |state| allowed[model.choice_range(state)].iter().filter(|&&is| is).count() as u32;
        let mut choices_left: Vec<u32> = model.states().map(count).collect();
        while !seekers.is_empty() {
            self.find_ways(&seekers, allowed, &mut ways);
            seekers.retain(|state| ways[state.index()] == Way::Sought);
            let mut lost = std::mem::take(&mut seekers);
            lost.iter().for_each(|state| ways[state.index()] = Way::Lost);
            while let Some(gone) = lost.pop() {
                for &(state, choice) in self.of(gone) {
                    if !std::mem::take(&mut allowed[choice.index()]) {
                        continue;
                    }
                    let (way, left) = (&mut ways[state.index()], &mut choices_left[state.index()]);
                    *left -= 1;
                    if *left == 0 && *way != Way::Lost {
                        *way = Way::Lost;
                        lost.push(state);
                    } else if matches!(*way, Way::Through(taken, _) if taken == choice) {
                        *way = Way::Sought;
                        seekers.push(state);
                    }
                }
            }
            seekers.retain(|state| ways[state.index()] == Way::Sought);
            seekers = self.with_followers(seekers, &mut ways);
        }
    }

    /// Gives a way to each of `seekers` that can reach a state with one.
    fn find_ways(&self, seekers: &[StateId], allowed: &[bool], ways: &mut [Way]) {
        let model = self.model;
        let direct = |&state: &StateId| {
            model.choices(state).filter(|choice| allowed[choice.index()]).find_map(|choice| {
                let mut next = model.successors(model.row(choice)).0.iter();
                Some((state, Way::Through(choice, *next.find(|next| ways[next.index()].exists())?)))
            })
        };
        let found: Vec<(StateId, Way)> = seekers.iter().filter_map(direct).collect();
        found.iter().for_each(|&(state, way)| ways[state.index()] = way);
        let mut queue = Queue::new(found.iter().map(|&(state, _)| state).collect());
        while let Some(reached) = queue.next() {
            for &(state, choice) in self.of(reached) {
                if allowed[choice.index()] && ways[state.index()] == Way::Sought {
                    ways[state.index()] = Way::Through(choice, reached);
                    queue.states.push(state);
                }
            }
        }
    }

    /// `seekers` and the states whose way leads through them, which must then search too.
    fn with_followers(&self, seekers: Vec<StateId>, ways: &mut [Way]) -> Vec<StateId> {
        let mut queue = Queue::new(seekers);
        while let Some(seeker) = queue.next() {
            for &(state, choice) in self.of(seeker) {
                if ways[state.index()] == Way::Through(choice, seeker) {
                    ways[state.index()] = Way::Sought;
                    queue.states.push(state);
                }
            }
        }
        queue.states
    }
}

/// For each state, the least number of steps within which every policy of `allowed` choices may enter
/// `set`; none where some policy surely keeps out of it for ever.
pub(super) fn steps_to_enter(
    model: &Model,
    set: &[bool],
    allowed: impl Fn(ChoiceId) -> bool,
) -> Vec<Option<u32>> {
    let predecessors = Predecessors::new(model, &allowed);
    let count = |state| model.choices(state).filter(|&choice| allowed(choice)).count();
    let mut evasions: Vec<usize> = model.states().map(count).collect();
    let mut enters = vec![false; model.choice_count()];
    let mut steps: Vec<Option<u32>> = set.iter().map(|&inside| inside.then_some(0)).collect();
    let mut queue = Queue::new(model.states().filter(|state| set[state.index()]).collect());
    while let Some(reached) = queue.next() {
        for &(state, choice) in predecessors.of(reached) {
            if std::mem::replace(&mut enters[choice.index()], true) {
                continue;
            }
            evasions[state.index()] -= 1;
            if evasions[state.index()] == 0 && !set[state.index()] {
                steps[state.index()] = steps[reached.index()].map(|steps| steps + 1);
                queue.states.push(state);
            }
        }
    }
    steps
}

/// A first-in, first-out queue that keeps what it has handed out.
struct Queue {
    states: Vec<StateId>,
    taken: usize,
}

impl Queue {
    fn new(states: Vec<StateId>) -> Self {
        Self { states, taken: 0 }
    }

    fn next(&mut self) -> Option<StateId> {
        let state = *self.states.get(self.taken)?;
        self.taken += 1;
        Some(state)
    }
}
