//! The source of every choice, so that one seed or one fuzz input replays a whole run.

/// Takes choices from a script while it lasts, and from a SplitMix64 generator otherwise.
#[derive(Clone, Debug)]
pub struct Dice {
    script: Option<std::vec::IntoIter<u8>>,
    state: u64,
}

impl Dice {
    pub fn seeded(seed: u64) -> Self {
        Self { script: None, state: seed }
    }

    pub fn scripted(input: &[u8]) -> Self {
        Self { script: Some(Vec::from(input).into_iter()), state: 0 }
    }

    /// Whether a script has run out, so that the run should end.
    pub fn is_spent(&self) -> bool {
        self.script.as_ref().is_some_and(|script| script.len() == 0)
    }

    pub fn word(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.state ^ self.state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    pub fn below(&mut self, limit: usize) -> usize {
        let width = limit.saturating_sub(1).checked_ilog(256).unwrap_or(0) as usize + 1;
        let drawn = match &mut self.script {
            Some(script) if script.len() >= width => {
                script.take(width).fold(0, |sum, byte| sum << 8 | usize::from(byte))
            }
            Some(script) => {
                script.for_each(drop);
                self.word() as usize
            }
            None => self.word() as usize,
        };
        drawn % limit.max(1)
    }

    pub fn one_in(&mut self, chances: usize) -> bool {
        self.below(chances) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// A generator of its own, for the many small choices that are not worth a script's bytes.
    pub fn fork(&mut self) -> Self {
        Self::seeded(self.below(1 << 16) as u64 ^ self.word())
    }

    pub fn fill(&mut self, bytes: &mut [u8]) {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.word().to_le_bytes()[..chunk.len()]);
        }
    }
}
