//! A whole problem: the graph decides what it can, and the rest is solved one component at a time.
//!
//! An end component of zero cost is collapsed into one node, which has the choices that leave it. Waiting
//! in it then no longer ties with the best way out, and the policy walks to that way.

use rayon::prelude::*;

use super::component::Component;
use super::problem::{Effort, Endless, Problem};
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::{Components, EndComponents, Graph, Predecessors, strong_components};
use crate::linear::Real;
use crate::model::ChoiceId;
use crate::numerics::{ROUNDING, uncrossed, visible};

/// With fewer edges, a second thread would not help.
const PARALLEL_EDGES: usize = 20_000;

/// Solves a problem, again and again as its exit costs change. Each solve starts from the last policy.
pub struct Solver {
    /// Only its exit costs may be changed.
    pub problem: Problem,
    /// Bounds on the least cost of each node: +∞ where no policy counts, −∞ where a loop gains without end.
    pub values: Vec<Bounds>,
    /// The most policies that one component took to evaluate.
    pub evaluations: u64,
    endless: Endless,
    /// By node. Inside an end component, only the node that leaves it has a choice here.
    choices: Vec<Option<ChoiceId>>,
    /// The choices that the next solve starts from; empty to go on from the last.
    preferred: Vec<bool>,
    /// By choice: whether it was open when the graph was analysed, and whether a policy may take it.
    open: Vec<bool>,
    usable: Vec<bool>,
    free: EndComponents,
    components: Components,
    /// The components that need policy iteration. Each of the others is one node, solved by a formula.
    loops: Vec<Loop>,
}

/// A strongly connected component with its end components collapsed.
struct Loop {
    /// Its first node.
    first: u32,
    /// The node of the component that each of its members has become.
    places: Vec<u32>,
    /// The node and the choice of the whole problem that each of its choices is.
    sources: Vec<(usize, usize)>,
    /// Whether a choice that never leaves its node has a negative mean cost.
    gains: bool,
    component: Component,
}

impl Solver {
    /// A solver that has not begun.
    pub fn new(problem: Problem, endless: Endless) -> Self {
        Self {
            preferred: vec![false; problem.size().1],
            problem,
            values: Vec::new(),
            evaluations: 0,
            endless,
            choices: Vec::new(),
            open: Vec::new(),
            usable: Vec::new(),
            free: EndComponents::default(),
            components: Components::default(),
            loops: Vec::new(),
        }
    }

    /// Lets the next solve start from `choices`. It keeps each unless another is better.
    pub fn prefer(&mut self, choices: impl IntoIterator<Item = usize>) {
        self.preferred = vec![false; self.problem.size().1];
        choices.into_iter().for_each(|choice| self.preferred[choice] = true);
    }

    /// Bounds every node, and gives the limit that kept some bounds apart.
    pub fn solve(&mut self, effort: &Effort) -> Option<Limit> {
        let open = self.problem.exit_costs.iter().map(|&cost| cost < f64::INFINITY);
        if self.values.is_empty() || !open.clone().eq(self.open.iter().copied()) {
            self.open = open.collect();
            self.analyse();
        }
        let (components, mut loops) =
            (std::mem::take(&mut self.components), std::mem::take(&mut self.loops));
        let (mut pending, mut limit, mut done) = (loops.iter_mut().peekable(), None, 0);
        self.evaluations = 1;
        for members in components.iter() {
            match pending.next_if(|next| next.first == members[0]) {
                Some(next) => {
                    if members.len() > 1000 {
                        let share = done as f64 / self.values.len() as f64;
                        effort.control.report("solving loops", share);
                    }
                    limit = self.solve_loop(members, next, effort).or(limit);
                }
                None => self.solve_alone(members[0] as usize),
            }
            done += members.len();
        }
        (self.components, self.loops) = (components, loops);
        self.preferred.clear();
        limit.map(|limit| effort.control.stop().unwrap_or(limit))
    }

    /// A policy that achieves the upper bounds; none where no choice matters.
    pub fn policy(&self) -> Vec<Option<ChoiceId>> {
        let inside = &self.free.inside;
        if !inside.contains(&true) {
            return self.choices.clone();
        }
        let leaves: Vec<bool> = self.choices.iter().map(Option::is_some).chain([true]).collect();
        let walks = Predecessors::new(&self.problem, |c| inside[c]).attractor(&leaves, inside);
        self.choices.iter().zip(walks).map(|(own, walk)| own.or(walk)).collect()
    }

    /// Settles the nodes that never exit, and finds the components of the others.
    fn analyse(&mut self) {
        let (problem, count) = (&self.problem, self.problem.node_count());
        let (Endless::Worst(cost) | Endless::Best(cost)) = self.endless;
        let mut usable = self.open.clone();
        let mut ends: Vec<bool> = (0..=count).map(|node| node == count).collect();
        let predecessors = Predecessors::new(problem, |choice| usable[choice]);
        let is_endless: Vec<bool> = match self.endless {
            Endless::Worst(f64::INFINITY) => Vec::new(),
            Endless::Worst(_) => {
                predecessors.attractor(&ends, &usable).iter().map(Option::is_none).collect()
            }
            Endless::Best(_) => {
                predecessors.steps_to_enter(&ends, &usable).iter().map(Option::is_none).collect()
            }
        };
        self.values = vec![Bounds::exact(f64::INFINITY); count];
        for node in (0..count).filter(|&node| is_endless.get(node) == Some(&true)) {
            (self.values[node], ends[node]) = (Bounds::exact(cost), true);
            usable[problem.choices_of(node)].fill(false);
        }
        predecessors.keep_sure(&ends, &mut usable);
        let is_free = |choice: usize| {
            usable[choice]
                && problem.exits[choice] == 0.0
                && problem.edges_of(choice).iter().all(|edge| edge.cost == 0.0)
        };
        self.free = EndComponents::new(problem, (0..usable.len()).map(is_free).collect());
        let successors =
            |node| problem.neighbours(node, |c| usable[c]).filter(|&next| next < count);
        self.components = strong_components(count, successors);
        if self.preferred.is_empty() {
            self.preferred = vec![false; usable.len()];
        }
        (self.choices, self.usable) = (vec![None; count], usable);
        // A node with a self-loop needs policy iteration too if it may gain for ever, or its costs cancel.
        let is_loop = |members: &&[u32]| {
            let is_delicate = |choice| {
                let edges = problem.edges_of(choice).iter();
                let own = edges.clone().filter(|edge| edge.next == members[0]);
                let stays = problem.exits[choice] == 0.0 && own.clone().count() == edges.len();
                own.clone().any(|edge| edge.cost < 0.0)
                    && (stays || own.clone().any(|edge| edge.cost > 0.0))
            };
            members.len() > 1
                || problem.choices_of(members[0] as usize).any(|c| self.usable[c] && is_delicate(c))
        };
        let loops: Vec<&[u32]> = self.components.iter().filter(is_loop).collect();
        let collapse = |some: &[&[u32]]| {
            let mut places = vec![u32::MAX; count + 1];
            some.iter().map(|members| self.collapse(members, &mut places)).collect::<Vec<_>>()
        };
        self.loops = if loops.len() > 1 && problem.edge_count() > PARALLEL_EDGES {
            loops
                .par_chunks(loops.len().div_ceil(rayon::current_num_threads()))
                .flat_map_iter(collapse)
                .collect()
        } else {
            collapse(&loops)
        };
    }

    /// `places` is scratch, by class of end components.
    fn collapse(&self, members: &[u32], places: &mut [u32]) -> Loop {
        let (problem, class) =
            (&self.problem, |node: u32| self.free.classes[node as usize] as usize);
        let mut by_place = members.to_vec();
        let mut count = 0..;
        for &node in members.iter() {
            if places[class(node)] == u32::MAX {
                places[class(node)] = count.next().unwrap_or_default();
            }
        }
        by_place.sort_by_key(|&node| places[class(node)]);
        let (mut own, mut sources, mut gains) = (Problem::default(), Vec::new(), false);
        for nodes in by_place.chunk_by(|&a, &b| class(a) == class(b)) {
            let choices = nodes
                .iter()
                .flat_map(|&n| problem.choices_of(n as usize).map(move |c| (n as usize, c)));
            for (node, choice) in choices.filter(|&(_, choice)| self.usable[choice]) {
                let (edges, mut exit) = (problem.edges_of(choice), problem.exits[choice]);
                if exit == 0.0 && edges.iter().all(|edge| class(edge.next) == class(nodes[0])) {
                    gains |=
                        edges.iter().map(|edge| edge.probability * edge.cost).sum::<f64>() < 0.0;
                    continue;
                }
                for edge in edges {
                    match places[class(edge.next)] {
                        u32::MAX => exit += edge.probability,
                        place => own.add_edge(place as usize, edge.probability, edge.cost),
                    }
                }
                own.end_choice(exit, 0.0);
                sources.push((node, choice));
            }
            own.end_node();
        }
        let own_places = members.iter().map(|&node| places[class(node)]).collect();
        members.iter().for_each(|&node| places[class(node)] = u32::MAX);
        let component = Component::new(own);
        Loop { first: members[0], places: own_places, sources, gains, component }
    }

    /// What `choice` costs through its exit and through the edges that are not `inside`, by `end` of the
    /// bounds where they lead.
    #[inline]
    fn outer_cost(
        &self,
        choice: usize,
        inside: impl Fn(u32) -> bool,
        end: fn(Bounds) -> f64,
    ) -> f64 {
        let edges = self.problem.edges_of(choice).iter().filter(|edge| !inside(edge.next));
        let terms = edges.map(|edge| {
            edge.probability.times(&(edge.cost + end(self.values[edge.next as usize])))
        });
        // Where the costs of two outcomes are infinite with opposite signs, the bound is void.
        let sum = terms.fold(self.problem.exit_costs[choice], |sum, term| sum + term);
        if sum.is_nan() { end(Bounds::OPEN) } else { sum }
    }

    fn solve_alone(&mut self, node: usize) {
        let (mut lower, mut best, mut favoured) = (f64::INFINITY, None::<(f64, usize)>, None);
        for choice in self.problem.choices_of(node).filter(|&choice| self.usable[choice]) {
            let (mut leaving, mut waiting) = (self.problem.exits[choice], 0.0);
            for edge in self.problem.edges_of(choice) {
                if edge.next as usize == node {
                    waiting += edge.probability * edge.cost;
                } else {
                    leaving += edge.probability;
                }
            }
            if leaving > 0.0 {
                let cost = |end| {
                    (waiting + self.outer_cost(choice, |next| next as usize == node, end)) / leaving
                };
                lower = lower.min(cost(|bounds| bounds.lower));
                let rated = (cost(|bounds| bounds.upper), choice);
                best = best.filter(|best| best.0 <= rated.0).or(Some(rated));
                favoured =
                    favoured.or(self.preferred.get(choice).is_some_and(|&is| is).then_some(rated));
            }
        }
        let Some(best) = best else { return };
        // A node alone is left for good, so a tie costs only one rounding.
        let is_tied = |&(upper, _): &(f64, usize)| {
            upper == best.0 || (best.0.is_finite() && upper - best.0 <= ROUNDING * best.0.abs())
        };
        let (upper, choice) = favoured.filter(is_tied).unwrap_or(best);
        let lower =
            if lower.is_finite() && visible(upper - lower, lower) == 0.0 { upper } else { lower };
        (self.values[node], self.choices[node]) =
            (Bounds { lower, upper }, Some(ChoiceId::new(choice)));
    }

    fn solve_loop(&mut self, members: &[u32], own: &mut Loop, effort: &Effort) -> Option<Limit> {
        let Loop { places, sources, gains, component, .. } = own;
        if !self.preferred.is_empty() {
            component
                .start_from(&sources.iter().map(|&(_, c)| self.preferred[c]).collect::<Vec<_>>());
        }
        let inside = |next: u32| members.binary_search(&next).is_ok();
        let costs = |end: fn(Bounds) -> f64| {
            sources.iter().map(|&(_, c)| self.outer_cost(c, inside, end)).collect::<Vec<_>>()
        };
        let (upper_costs, lower_costs) =
            (costs(|bounds| bounds.upper), costs(|bounds| bounds.lower));
        let exits = component.problem.exits.clone();
        let mut solve = |costs: Vec<f64>| {
            // A bound of +∞ after a limit says nothing, and neither does what is built on it.
            let unknown = costs.contains(&f64::INFINITY).then_some(Limit::Precision);
            let stop = if members.len() > 64 { effort.control.stop() } else { None };
            component.problem.exit_costs = costs;
            let (limit, void) = match stop.or(unknown) {
                _ if *gains => (None, Some(Bounds::exact(f64::NEG_INFINITY))),
                Some(limit) => (Some(limit), Some(Bounds::OPEN)),
                None => (component.solve(effort), None),
            };
            let count = component.policy.len();
            let bounds = void.map_or_else(|| component.bounds.clone(), |void| vec![void; count]);
            (bounds, component.policy.clone(), component.evaluations, limit)
        };
        // A run leaves once, so the gaps where it does so add no more than the widest of them.
        let gaps = upper_costs
            .iter()
            .zip(&lower_costs)
            .zip(&exits)
            .filter(|((upper, lower), _)| upper != lower);
        let gap = gaps
            .map(|((upper, lower), exit)| (upper - lower) / exit)
            .fold(0.0, |most: f64, gap| if gap.is_nan() { f64::INFINITY } else { most.max(gap) });
        let (bounds, policy, evaluations, limit) = solve(upper_costs);
        let is_minor =
            |own: &Bounds| effort.is_met(&Bounds { lower: own.upper - 16.0 * gap, ..*own });
        let optimistic = (gap != 0.0 && !bounds.iter().all(is_minor)).then(|| solve(lower_costs));
        for (&node, &place) in members.iter().zip(&*places) {
            let Bounds { lower, upper } = bounds[place as usize];
            let lower =
                optimistic.as_ref().map_or(lower - gap, |(own, ..)| own[place as usize].lower);
            (self.values[node as usize], self.choices[node as usize]) =
                (Bounds { lower: uncrossed(lower, upper), upper }, None);
        }
        for (node, choice) in policy.iter().map(|&choice| sources[choice as usize]) {
            self.choices[node] = Some(ChoiceId::new(choice));
        }
        self.evaluations = self.evaluations.max(evaluations);
        limit.or(optimistic.and_then(|(.., limit)| limit))
    }
}
