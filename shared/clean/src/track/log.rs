//! A taxi's recent fixes, in the order of their times, so that the rules can go over them again when a late fix comes.
//!
//! The log is cut into pages. Each page begins with the state of the rules before its first entry, so only the pages
//! from a late fix on have to be read again. An entry is stored as its difference from the one before, in about ten
//! bytes.

use std::{borrow::Cow, collections::VecDeque};

use serde::{Deserialize, Serialize};

use crate::{
    in_order::Cleaner,
    sample::{Device, Sample},
};

const PAGE_ENTRIES: u16 = 256;
const USUAL_ENTRY_BYTES: usize = 12;
/// This bounds a taxi's memory whatever the settings are: a week of fixes at one in five seconds.
const MAX_PAGES: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum LogEntry {
    Fix(Sample),
    /// The trip ends at this time.
    End(i64),
}

impl LogEntry {
    #[inline]
    pub fn time_ms(&self) -> i64 {
        match self {
            Self::Fix(sample) => sample.time_ms,
            Self::End(time_ms) => *time_ms,
        }
    }

    pub fn fix(self) -> Option<Sample> {
        match self {
            Self::Fix(sample) => Some(sample),
            Self::End(_) => None,
        }
    }

    /// Entries are sorted by this. An end comes after the fix that has the same time.
    pub fn order(&self) -> (i64, bool) {
        (self.time_ms(), matches!(self, Self::End(_)))
    }
}

/// An entry as it is stored.
#[derive(Serialize, Deserialize)]
enum Stored {
    End { after_ms: i64 },
    Fix { after_ms: i64, moved: [i32; 2] },
    FixWithDevice { after_ms: i64, moved: [i32; 2], device: Device },
}

/// The values that the next entry's differences are taken from. A page begins at zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Base {
    time_ms: i64,
    position: [i32; 2],
}

impl Base {
    #[inline]
    fn encode(&mut self, entry: &LogEntry) -> Stored {
        let after_ms = entry.time_ms().wrapping_sub(std::mem::replace(&mut self.time_ms, entry.time_ms()));
        let LogEntry::Fix(Sample { position, device, .. }) = *entry else { return Stored::End { after_ms } };
        let before = std::mem::replace(&mut self.position, position.into());
        let moved = [0, 1].map(|axis| self.position[axis].wrapping_sub(before[axis]));
        if device == Device::default() {
            Stored::Fix { after_ms, moved }
        } else {
            Stored::FixWithDevice { after_ms, moved, device }
        }
    }

    fn decode(&mut self, stored: Stored) -> LogEntry {
        let (Stored::End { after_ms } | Stored::Fix { after_ms, .. } | Stored::FixWithDevice { after_ms, .. }) = stored;
        self.time_ms = self.time_ms.wrapping_add(after_ms);
        let (moved, device) = match stored {
            Stored::End { .. } => return LogEntry::End(self.time_ms),
            Stored::Fix { moved, .. } => (moved, Device::default()),
            Stored::FixWithDevice { moved, device, .. } => (moved, device),
        };
        self.position = [0, 1].map(|axis| self.position[axis].wrapping_add(moved[axis]));
        LogEntry::Fix(Sample { time_ms: self.time_ms, position: self.position.into(), device })
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Page {
    first_ms: i64,
    /// The length of the state of the rules before the first entry, or 0 for a taxi that had sent nothing.
    start_bytes: usize,
    /// That state, and then the entries.
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

impl Page {
    fn start(&self) -> Option<Cleaner> {
        match self.start_bytes {
            0 => Some(Cleaner::default()),
            _ => postcard::from_bytes(&self.bytes).ok(),
        }
    }

    fn entries(&self) -> impl Iterator<Item = LogEntry> {
        let mut rest = self.bytes.get(self.start_bytes..).unwrap_or_default();
        let mut base = Base::default();
        std::iter::from_fn(move || {
            let (stored, after) = postcard::take_from_bytes(rest).ok()?;
            rest = after;
            Some(base.decode(stored))
        })
    }
}

/// Where the log stands, apart from its pages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Cursor {
    base: Base,
    /// The number of entries on the open page.
    entries: u16,
    /// Fixes up to this time are gone, or were never here.
    forgotten_until_ms: Option<i64>,
}

/// How much of the log is still as it was in the last checkpoint.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Unchanged {
    /// This many of the checkpoint's pages have been dropped from the front.
    dropped_pages: usize,
    /// This many pages after those are still there.
    pages: usize,
    /// The last of them may have grown from this length.
    last_bytes: usize,
}

#[derive(Debug, Clone, Default)]
pub(super) struct FixLog {
    full_pages: VecDeque<Page>,
    /// This is kept apart, because every fix is written to it.
    open_page: Page,
    cursor: Cursor,
    unchanged: Unchanged,
}

/// The part of a log that an earlier checkpoint does not have.
#[derive(Serialize, Deserialize)]
pub(super) struct LogChanges<'a> {
    cursor: Cursor,
    unchanged: Unchanged,
    /// What the last unchanged page has gained.
    #[serde(borrow, with = "serde_bytes")]
    appended: &'a [u8],
    new_pages: Vec<Cow<'a, Page>>,
}

impl FixLog {
    /// Returns an empty log of a taxi whose fixes up to this time were not kept.
    pub fn after(time_ms: i64) -> Self {
        Self { cursor: Cursor { forgotten_until_ms: Some(time_ms), ..Cursor::default() }, ..Self::default() }
    }

    /// Returns whether an entry of this time can still be put in its place.
    pub fn reaches_back_to(&self, time_ms: i64) -> bool {
        Some(time_ms) > self.cursor.forgotten_until_ms
    }

    /// Asks the CPU to fetch what [`FixLog::prefetch_end`] reads.
    #[inline]
    pub fn prefetch_page(&self) {
        branches::prefetch_read_data::<_, 0>(&raw const self.open_page.bytes);
    }

    /// Asks the CPU to fetch the memory that the next entry is written to.
    #[inline]
    pub fn prefetch_end(&self) {
        let end = self.open_page.bytes.as_ptr_range().end;
        branches::prefetch_read_data::<_, 0>(end);
        branches::prefetch_read_data::<_, 0>(end.wrapping_add(USUAL_ENTRY_BYTES));
    }

    /// Appends an entry. `before` is the state of the rules before that entry.
    #[inline]
    pub fn append(&mut self, entry: &LogEntry, before: &Cleaner, window_ms: i64) {
        if self.cursor.entries == PAGE_ENTRIES {
            self.close_page(window_ms);
        }
        if self.cursor.entries == 0 {
            self.begin_page(entry.time_ms(), before);
        }
        self.cursor.entries += 1;
        crate::encoding::append(&self.cursor.base.encode(entry), &mut self.open_page.bytes);
    }

    #[cold]
    fn begin_page(&mut self, first_ms: i64, before: &Cleaner) {
        let page = &mut self.open_page;
        if *before != Cleaner::default() {
            crate::encoding::append(before, &mut page.bytes);
        }
        page.first_ms = first_ms;
        page.start_bytes = page.bytes.len();
    }

    #[cold]
    fn close_page(&mut self, window_ms: i64) {
        let mut page = std::mem::take(&mut self.open_page);
        // The next page will be about as long, and growing it by steps would copy it many times.
        self.open_page.bytes.reserve_exact(page.bytes.len() + page.bytes.len() / 8);
        page.bytes.shrink_to_fit();
        self.full_pages.push_back(page);
        let oldest_needed_ms = self.cursor.base.time_ms.saturating_sub(window_ms);
        self.cursor = Cursor { forgotten_until_ms: self.cursor.forgotten_until_ms, ..Cursor::default() };
        while let Some(second) = self.full_pages.get(1)
            && (second.first_ms < oldest_needed_ms || self.full_pages.len() >= MAX_PAGES)
        {
            self.cursor.forgotten_until_ms = Some(second.first_ms);
            self.full_pages.pop_front();
            if self.unchanged.pages > 0 {
                self.unchanged.pages -= 1;
                self.unchanged.dropped_pages += 1;
            }
        }
    }

    fn pages(&self) -> impl Iterator<Item = &Page> {
        self.full_pages.iter().chain((self.cursor.entries > 0).then_some(&self.open_page))
    }

    /// Returns the index of the page on which the entries from this time on begin.
    fn page_index(&self, time_ms: i64) -> usize {
        self.pages().take_while(|page| page.first_ms < time_ms).count().saturating_sub(1)
    }

    /// Returns the entries from one time up to and including another.
    pub fn entries_between(&self, from_ms: i64, to_ms: i64) -> impl Iterator<Item = LogEntry> {
        let entries = self.pages().skip(self.page_index(from_ms)).flat_map(Page::entries);
        entries.skip_while(move |entry| entry.time_ms() < from_ms).take_while(move |entry| entry.time_ms() <= to_ms)
    }

    /// Removes whole pages, so that no entry from this time on is left. Returns the state before the removed entries,
    /// and those entries. Returns `None` if the log is empty.
    pub fn take_from(&mut self, time_ms: i64) -> Option<(Cleaner, Vec<LogEntry>)> {
        let index = self.page_index(time_ms);
        let start = self.pages().nth(index)?.start()?;
        let entries = self.pages().skip(index).flat_map(Page::entries).collect();
        self.full_pages.truncate(index);
        self.open_page = Page::default();
        self.cursor = Cursor { forgotten_until_ms: self.cursor.forgotten_until_ms, ..Cursor::default() };
        if index < self.unchanged.pages {
            self.unchanged.pages = index;
            self.unchanged.last_bytes = self.full_pages.back().map_or(0, |page| page.bytes.len());
        }
        Some((start, entries))
    }

    /// Returns what has changed since [`FixLog::mark_saved`], or everything.
    pub fn changes(&self, everything: bool) -> LogChanges<'_> {
        let unchanged = if everything { Unchanged::default() } else { self.unchanged };
        let last_unchanged = unchanged.pages.checked_sub(1).and_then(|index| self.pages().nth(index));
        LogChanges {
            cursor: self.cursor,
            unchanged,
            appended: last_unchanged.map_or(&[], |page| &page.bytes[unchanged.last_bytes..]),
            new_pages: self.pages().skip(unchanged.pages).map(Cow::Borrowed).collect(),
        }
    }

    pub fn mark_saved(&mut self) {
        let last_bytes = self.pages().last().map_or(0, |page| page.bytes.len());
        self.unchanged = Unchanged { dropped_pages: 0, pages: self.pages().count(), last_bytes };
    }

    /// Returns this log with the changes made. Returns `None` if they are changes to another log.
    pub fn with_changes(self, changes: LogChanges<'_>) -> Option<Self> {
        let LogChanges { cursor, unchanged, appended, new_pages } = changes;
        let earlier = self.full_pages.into_iter().chain((self.cursor.entries > 0).then_some(self.open_page));
        let mut pages: VecDeque<Page> = earlier.skip(unchanged.dropped_pages).take(unchanged.pages).collect();
        if pages.len() != unchanged.pages || cursor.entries > PAGE_ENTRIES {
            return None;
        }
        if let Some(last) = pages.back_mut() {
            (last.bytes.len() == unchanged.last_bytes).then(|| last.bytes.extend_from_slice(appended))?;
        }
        pages.extend(new_pages.into_iter().map(Cow::into_owned));
        let open_page = if cursor.entries > 0 { pages.pop_back()? } else { Page::default() };
        let mut log = Self { full_pages: pages, open_page, cursor, unchanged };
        log.mark_saved();
        Some(log)
    }
}
