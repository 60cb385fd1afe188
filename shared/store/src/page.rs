//! Pages of results.

/// One page of a list.
#[derive(Debug, Clone, PartialEq)]
pub struct Page<T, Cursor> {
    pub items: Vec<T>,
    /// Where the next page begins, or `None` on the last page.
    pub next: Option<Cursor>,
}

impl<T, Cursor> Page<T, Cursor> {
    /// Converts each item, and keeps the cursor.
    pub(crate) fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U, Cursor> {
        Page { items: self.items.into_iter().map(convert).collect(), next: self.next }
    }

    /// Cuts a page from the first items of a list. There is a next page if there are more than `limit` items.
    pub(crate) fn cut(mut items: Vec<T>, limit: usize, cursor_after: impl Fn(&T) -> Cursor) -> Self {
        let more = items.len() > limit;
        items.truncate(limit);
        let next = items.last().filter(|_| more).map(cursor_after);
        Self { items, next }
    }
}
