//! One process's share of a scan or a search, as given or as a scheduler tells it.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::str::FromStr;

/// The most shards that a scan can be cut into.
const MOST: u64 = 100_000;

/// One of `count` equal shares of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 0. It is written from 1.
    pub index: u64,
    pub count: u64,
    /// Whether it was read from a scheduler's variables. Its other tasks may then be at quite other work.
    pub inferred: bool,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1, inferred: false };

    /// The rank under Open MPI, MPICH or `srun`, or else the place in a Slurm job array. `variable` reads the
    /// environment.
    pub fn of_scheduler(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let number = |name: &str| variable(name)?.trim().parse::<u64>().ok();
        let shard = |index: u64, count: u64| {
            ((2..=MOST).contains(&count) && index < count).then_some(Self { index, count, inferred: true })
        };
        let ranks = [
            ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
            ["PMI_RANK", "PMI_SIZE"],
            ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
        ];
        ranks.into_iter().find_map(|[rank, size]| shard(number(rank)?, number(size)?)).or_else(|| {
            let from_first = number("SLURM_ARRAY_TASK_ID")?.checked_sub(number("SLURM_ARRAY_TASK_MIN")?)?;
            let index = from_first.checked_div(number("SLURM_ARRAY_TASK_STEP").unwrap_or(1))?;
            shard(index, number("SLURM_ARRAY_TASK_COUNT")?)
        })
    }

    /// Whether the piece of work with this number is its own.
    pub fn owns(self, number: u64) -> bool {
        number % self.count == self.index
    }

    /// Says which of `count` shards own the pieces of work with these `numbers`.
    pub fn missing(numbers: impl Iterator<Item = u64>, count: Option<u64>) -> String {
        let Some(count) = count else { return "no shard has run with these settings".into() };
        let shards: BTreeSet<u64> = numbers.map(|number| number % count).collect();
        let names: Vec<_> =
            shards.iter().map(|&index| Self { index, count, inferred: false }.to_string()).collect();
        match &names[..] {
            [only] => format!("shard {only} is missing"),
            _ => format!("shards {} are missing", names.join(", ")),
        }
    }
}

/// How a process's part ended.
pub(crate) struct Ending {
    /// For the terminal.
    pub summary: String,
    /// Whether the table has been written.
    pub complete: bool,
    /// The events and files that had to be left out, each with the cause.
    pub failed: Vec<(String, String)>,
}

impl FromStr for Shard {
    type Err = String;

    /// `0/N` is `N/N`, so a scheduler may count from 0 or from 1.
    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| i.trim().parse::<u64>().ok().zip(n.trim().parse().ok()));
        match numbers {
            Some((number, count @ 1..=MOST)) if number <= count => {
                Ok(Self { index: (number + count - 1) % count, count, inferred: false })
            }
            _ => Err(format!("expected I/N, with I from 1 to N and N at most {MOST}")),
        }
    }
}

impl Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index + 1, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn under(environment: &str) -> Option<String> {
        let variable =
            |name: &str| environment.split(' ').find_map(|entry| entry.strip_prefix(name)?.strip_prefix('='));
        Shard::of_scheduler(|name| variable(name).map(String::from)).map(|shard| shard.to_string())
    }

    #[test]
    fn each_scheduler_gives_its_rank() {
        assert_eq!(
            under("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2")
                .unwrap(),
            "3/4"
        );
        assert_eq!(under("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2").unwrap(), "1/2");
        let array = "SLURM_ARRAY_TASK_ID=30 SLURM_ARRAY_TASK_MIN=10 SLURM_ARRAY_TASK_STEP=10 SLURM_ARRAY_TASK_COUNT=5";
        assert_eq!(under(&format!("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 {array}")).unwrap(), "3/5");
        // A batch script has the size of its allocation, but is only one process.
        assert_eq!(under("SLURM_PROCID=0 SLURM_NTASKS=8"), None);
    }
}
