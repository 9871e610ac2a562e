//! Streams of random numbers, each a function of the seed and of what it is for.

use std::convert::Infallible;

use rand::{Rng, RngExt, SeedableRng, TryRng};

pub(super) type Stream = rand_pcg::Pcg64Mcg;

/// A point in a tree of seeds: the user's, a case's, a replication's, a station's.
#[derive(Debug, Clone, Copy)]
pub(super) struct Seed(u64);

impl Seed {
    pub fn new(seed: u64) -> Self {
        Seed(0).branch(seed)
    }

    /// The mixing function is SplitMix64's, so that neighbours in the tree share nothing.
    pub fn branch(self, index: u64) -> Self {
        let mut bits =
            self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Seed(bits ^ (bits >> 31))
    }

    pub fn named(self, name: &str) -> Self {
        name.bytes().fold(self.branch(name.len() as u64), |seed, byte| seed.branch(byte.into()))
    }

    pub fn stream(self) -> Stream {
        Stream::seed_from_u64(self.0)
    }
}

/// A stream, for a sampler that takes one number and seldom more. It gives the stream's own numbers,
/// and tells the compiler which path is the rare one.
pub(super) struct UsuallyOnce<'a> {
    first: Option<u64>,
    stream: &'a mut Stream,
}

impl<'a> UsuallyOnce<'a> {
    #[inline(always)]
    pub fn new(stream: &'a mut Stream) -> Self {
        UsuallyOnce { first: Some(stream.next_u64()), stream }
    }
}

impl TryRng for UsuallyOnce<'_> {
    type Error = Infallible;

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        #[cold]
        #[inline(never)]
        fn next(mut stream: Stream) -> (u64, Stream) {
            (stream.next_u64(), stream)
        }
        Ok(self.first.take().unwrap_or_else(|| {
            let number;
            (number, *self.stream) = next(self.stream.clone());
            number
        }))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|number| number as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.stream.try_fill_bytes(bytes)
    }
}

/// One of the items, in proportion to its weight; `None` if none has any.
pub(super) fn weighted<T>(
    items: impl Iterator<Item = (T, f64)> + Clone,
    stream: &mut Stream,
) -> Option<T> {
    let mut point = stream.random::<f64>() * items.clone().map(|item| item.1).sum::<f64>();
    let mut chosen = None;
    for (item, weight) in items.filter(|item| item.1 > 0.0) {
        chosen = Some(item);
        point -= weight;
        if point < 0.0 {
            break;
        }
    }
    chosen
}

/// The item on whose weight a point falls, if the weights are laid end to end from 0. If the point
/// is beyond them all, it is left with the distance by which it is.
pub(super) fn below(items: &[(usize, f64)], point: &mut f64) -> Option<usize> {
    let passes = |item: &&(usize, f64)| {
        *point -= item.1;
        *point < 0.0
    };
    items.iter().find(passes).map(|item| item.0)
}
