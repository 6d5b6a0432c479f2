//! Address arithmetic that owes nothing to the crate, and random routes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use patkv::route::Cidr;
use patkv::{Snapshot, Store};

pub fn cidr(text: &str) -> Cidr {
    text.parse().unwrap()
}

/// The addresses of a prefix, as an interval of numbers.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    /// The bits in an address: 32 or 128.
    pub width: u8,
    pub first: u128,
    pub last: u128,
}

impl Block {
    /// The block of this length in which `address` lies.
    pub fn around(address: IpAddr, len: u8) -> Self {
        let (width, number) = number(address);
        let hosts = u128::MAX.unbounded_shr(u32::from(128 - width + len));
        Self { width, first: number & !hosts, last: number | hosts }
    }

    pub fn of(prefix: Cidr) -> Self {
        Self::around(prefix.address(), prefix.prefix_len())
    }

    pub fn covers(self, other: Self) -> bool {
        self.width == other.width && self.first <= other.first && other.last <= self.last
    }

    fn address(self, number: u128) -> IpAddr {
        match self.width {
            32 => Ipv4Addr::from_bits(number as u32).into(),
            _ => Ipv6Addr::from_bits(number).into(),
        }
    }

    /// Its two ends, the addresses just past them, and one within.
    pub fn probes(self, rng: &mut Rng) -> [IpAddr; 5] {
        let Self { first, last, .. } = self;
        [first, last, first.wrapping_sub(1), last.wrapping_add(1), rng.u128(first..=last)]
            .map(|number| self.address(number))
    }
}

/// The width of an address, and the address as a number.
pub fn number(address: IpAddr) -> (u8, u128) {
    match address {
        IpAddr::V4(v4) => (32, v4.to_bits().into()),
        IpAddr::V6(v6) => (128, v6.to_bits()),
    }
}

/// A prefix of any family and length, near one of a few addresses so that prefixes nest.
pub fn random_prefix(rng: &mut Rng) -> Cidr {
    let family = Block { width: if rng.bool() { 32 } else { 128 }, first: 0, last: 0 };
    let near = [0, u128::MAX, u128::MAX / 3, u128::MAX / 7][rng.usize(..4)];
    let address = family.address(near ^ 1 << rng.u8(..family.width));
    let len = rng.u8(..=family.width);
    Cidr::new(family.address(Block::around(address, len).first), len).unwrap()
}

/// A snapshot whose table `routes` holds these prefixes, each with its text as its value.
pub fn snapshot_of(prefixes: impl IntoIterator<Item = Cidr>) -> Snapshot {
    let store = Store::temporary().unwrap();
    let tx = store.write().unwrap();
    let routes = prefixes.into_iter().map(|prefix| (prefix, prefix.to_string()));
    tx.route_table("routes").unwrap().extend(routes).unwrap();
    tx.commit().unwrap();
    store.snapshot().unwrap()
}
