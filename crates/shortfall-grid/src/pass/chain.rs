//! The expected loss until a Markov chain is left, by eliminating one state after another.
//!
//! This is Gaussian elimination within a band, in the form of Grassmann, Taksar and Heyman: each pivot
//! is a sum of probabilities and never a difference, so an exit of probability 1e-15 loses no digits.

/// The system x(i) = known(i) + Σ weight(i, j) · x(j), where row i leaves with the rest of its mass.
#[derive(Default)]
pub(super) struct Chain {
    band: usize,
    known: Vec<f64>,
    leaves: Vec<f64>,
    /// Row i holds the columns from i − band to i + band.
    weights: Vec<f64>,
}

impl Chain {
    pub(super) fn clear(&mut self, count: usize, band: usize) {
        self.band = band;
        self.known.resize(count, 0.0);
        self.leaves.resize(count, 0.0);
        self.weights.clear();
        self.weights.resize(count * (2 * band + 1), 0.0);
    }

    fn place(&self, row: usize, column: usize) -> usize {
        row * 2 * self.band + self.band + column
    }

    pub(super) fn set(&mut self, row: usize, known: f64, leaves: f64, others: &[(usize, f64)]) {
        (self.known[row], self.leaves[row]) = (known, leaves);
        for &(column, weight) in others {
            let place = self.place(row, column);
            self.weights[place] += weight;
        }
    }

    /// Writes the solution. A state from which the chain is never left gets `trapped`.
    pub(super) fn solve(&mut self, trapped: f64, solution: &mut [f64]) {
        let count = solution.len();
        for pivot in 0..count {
            let later = (count - 1 - pivot).min(self.band);
            let from = self.place(pivot, pivot + 1);
            let moving = self.leaves[pivot] + self.weights[from..from + later].iter().sum::<f64>();
            if moving > 0.0 {
                self.weights[from..from + later].iter_mut().for_each(|weight| *weight /= moving);
                (self.known[pivot], self.leaves[pivot]) =
                    (self.known[pivot] / moving, self.leaves[pivot] / moving);
            } else {
                (self.known[pivot], self.leaves[pivot]) = (trapped, 1.0);
            }
            for row in pivot + 1..=pivot + later {
                let place = self.place(row, pivot);
                let share = self.weights[place];
                if share > 0.0 {
                    self.known[row] += share * self.known[pivot];
                    self.leaves[row] += share * self.leaves[pivot];
                    let (earlier, own) = self.weights.split_at_mut(place + 1);
                    own.iter_mut()
                        .zip(&earlier[from..from + later])
                        .for_each(|(weight, via)| *weight += share * via);
                }
            }
        }
        for row in (0..count).rev() {
            let weights =
                &self.weights[self.place(row, row + 1)..][..(count - 1 - row).min(self.band)];
            let later: f64 = weights
                .iter()
                .zip(&solution[row + 1..])
                .map(|(weight, value)| weight * value)
                .sum();
            solution[row] = self.known[row] + later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Chain;

    #[test]
    fn a_fair_walk_is_ruined_in_proportion_to_its_start() {
        let (mut chain, mut ruin) = (Chain::default(), [0.0; 9]);
        chain.clear(9, 1);
        chain.set(0, 0.5, 0.5, &[(1, 0.5)]);
        (1..8).for_each(|row| chain.set(row, 0.0, 0.0, &[(row - 1, 0.5), (row + 1, 0.5)]));
        chain.set(8, 0.0, 0.5, &[(7, 0.5)]);
        chain.solve(1.0, &mut ruin);
        ruin.iter()
            .enumerate()
            .for_each(|(row, ruin)| assert!((ruin - (9 - row) as f64 / 10.0).abs() < 1e-15));
    }

    #[test]
    fn a_rare_exit_loses_no_digits() {
        let (mut chain, mut loss) = (Chain::default(), [0.0; 2]);
        chain.clear(2, 1);
        chain.set(0, 1e-18, 4e-18, &[(1, 1.0)]);
        chain.set(1, 0.0, 0.0, &[(0, 1.0)]);
        chain.solve(1.0, &mut loss);
        assert_eq!(loss, [0.25, 0.25]);
    }
}
