//! Accounts in two tables whose sum never changes, so that part of a commit cannot hide.

use patkv::{Durability, Result, Snapshot, Store};

const ACCOUNTS: u16 = 300;
const TABLES: [&str; 2] = ["current", "savings"];

fn number(value: &[u8]) -> i64 {
    i64::from_be_bytes(*value.first_chunk().unwrap())
}

pub fn found(store: &Store) -> Result<()> {
    let tx = store.write()?;
    for name in TABLES {
        tx.table(name)?.extend((0..ACCOUNTS).map(|account| (account.to_be_bytes(), [0; 8])))?;
    }
    tx.table("main")?.put("transfers", [0; 8])?;
    tx.commit()
}

/// Commits one transfer, now and then a large one, and gives the number made so far.
pub fn transfer(store: &Store, rng: &mut fastrand::Rng) -> Result<u64> {
    let mut tx = store.write()?;
    tx.set_durability(if rng.u8(..4) == 0 { Durability::Synced } else { Durability::Buffered })?;
    for _ in 0..if rng.u8(..50) == 0 { 200 } else { 1 } {
        let amount = rng.i64(1..100);
        for (name, change) in TABLES.into_iter().zip([amount, -amount]) {
            let (mut table, key) = (tx.table(name)?, rng.u16(..ACCOUNTS).to_be_bytes());
            let balance = number(table.get(key)?.unwrap()) + change;
            let copies = if rng.u8(..20) == 0 { 600 } else { rng.usize(1..60) };
            table.put(key, balance.to_be_bytes().repeat(copies))?;
        }
    }
    let transfers = number(tx.table("main")?.get("transfers")?.unwrap()) + 1;
    tx.table("main")?.put("transfers", transfers.to_be_bytes())?;
    tx.commit().map(|()| transfers as u64)
}

/// Checks every account and the sum, and gives the number of transfers.
pub fn audit(snapshot: &Snapshot) -> u64 {
    let (mut accounts, mut sum) = (0, 0);
    for entry in TABLES.iter().flat_map(|name| snapshot.table(name).unwrap()) {
        let value = entry.unwrap().1;
        assert!(value[8..] == value[..value.len() - 8], "a value is torn");
        (accounts, sum) = (accounts + 1, sum + number(value));
    }
    assert_eq!((accounts, sum), (2 * ACCOUNTS, 0));
    number(snapshot.table("main").unwrap().get("transfers").unwrap().unwrap()) as u64
}
