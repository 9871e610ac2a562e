//! A summary of a list, such as its sum or its least value, that follows a change of any item in
//! logarithmic time, and can be searched in the same.

/// The summary of one item is that item.
pub(super) trait Summary: Copy {
    /// Of no items.
    const NONE: Self;

    fn and(self, later: Self) -> Self;
}

/// Position 1 is the root, the children of `p` are `2p` and `2p + 1`, and the items are the second half.
#[derive(Clone)]
pub(super) struct SummaryTree<S>(Vec<S>);

impl<S: Summary> SummaryTree<S> {
    /// With room for at least so many items, of which these are the first.
    pub fn new(room: usize, items: impl IntoIterator<Item = S>) -> Self {
        let room = room.next_power_of_two();
        let mut tree = vec![S::NONE; 2 * room];
        tree[room..].iter_mut().zip(items).for_each(|(place, item)| *place = item);
        for position in (1..room).rev() {
            tree[position] = tree[2 * position].and(tree[2 * position + 1]);
        }
        SummaryTree(tree)
    }

    pub fn room(&self) -> usize {
        self.0.len() / 2
    }

    pub fn all(&self) -> S {
        self.0[1]
    }

    pub fn set(&mut self, index: usize, item: S) {
        let mut position = self.room() + index;
        self.0[position] = item;
        while position > 1 {
            position /= 2;
            self.0[position] = self.0[2 * position].and(self.0[2 * position + 1]);
        }
    }

    /// Goes down to an item. `is_later` is given two halves, and says if the item is in the second.
    pub fn find(&self, mut is_later: impl FnMut(S, S) -> bool) -> usize {
        let mut position = 1;
        while position < self.room() {
            let (first, second) = (self.0[2 * position], self.0[2 * position + 1]);
            position = 2 * position + usize::from(is_later(first, second));
        }
        position - self.room()
    }
}
