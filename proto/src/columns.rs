//! How items (fixes, rows and events) are stored in blocks, column by column.
//!
//! Each kind of block has one [`columns!`] list, which says where each field of its item is stored. Appending an item,
//! reading an item and checking the lengths of the columns all follow from that list.

use crate::DecodeError;

/// Defines a struct that writes items into a block and reads them back. One value of the struct makes one pass over one
/// block, from the first item on, because a layout may remember something about the item before.
///
/// | Section | Lists |
/// | --- | --- |
/// | `texts` | Text fields. Each is stored as one long string, and a column of lengths |
/// | `values` | Fields that have a column of their own, with the column's [`Layout`] |
/// | `groups` | Fields that share a column. The layout takes them as a struct with the same field names |
/// | `others` | The fields of the block that hold no field of the item |
///
/// The quoted noun names the column in errors. The list does not compile unless it names every field of the item and
/// every field of the block.
macro_rules! columns {
    (
        struct $name:ident: $item:ident $(<$lifetime:lifetime>)? in $block:ident;
        texts { $($text:ident in $joined:ident with $lengths:ident, $text_noun:literal;)* }
        values { $($value:ident in $column:ident as $layout:ty, $noun:literal;)* }
        groups { $($group:ident { $($member:ident),+ } in $shared:ident as $shared_layout:ty, $shared_noun:literal;)* }
        others { $($other:ident),* }
    ) => {
        #[derive(Debug, Default)]
        struct $name {
            $($joined: $crate::columns::Texts,)*
            $($column: $layout,)*
            $($shared: $shared_layout,)*
        }

        impl $name {
            /// Appends the item to the block.
            #[inline(always)]
            fn push<$($lifetime)?>(&mut self, block: &mut $block, item: &$item<$($lifetime)?>) {
                use $crate::columns::{Layout, Texts};
                let $item { $($text,)* $($value,)* $($($member,)+)* } = item;
                $(Texts::push(&mut block.$joined, &mut block.$lengths, *$text);)*
                $(Layout::push(&mut self.$column, &mut block.$column, *$value);)*
                $(Layout::push(&mut self.$shared, &mut block.$shared, $group { $($member: *$member),+ });)*
            }

            /// Reads the next item, whose index the caller counts. Returns `None` at the end of the block.
            #[inline(always)]
            fn read<$($lifetime)?>(
                &mut self,
                block: &$($lifetime)? $block,
                index: usize,
            ) -> Option<$item<$($lifetime)?>> {
                use $crate::columns::Layout;
                $(let $text = self.$joined.read(&block.$joined, &block.$lengths, index)?;)*
                $(let $value = Layout::read(&mut self.$column, &block.$column, index)?;)*
                $(let $group { $($member),+ } = Layout::read(&mut self.$shared, &block.$shared, index)?;)*
                Some($item { $($text,)* $($value,)* $($($member,)+)* })
            }

            /// Checks that every column holds exactly `items` items.
            fn check(block: &$block, items: usize) -> Result<(), $crate::DecodeError> {
                use $crate::columns::{Layout, Texts, check_count};
                // If the compiler asks for `..` here, the list lacks a field of the block. Add that field to the list.
                let $block { $($joined, $lengths,)* $($column,)* $($shared,)* $($other: _,)* } = block;
                $(Texts::check($joined, $lengths)?;)*
                $(check_count(items, <$layout>::count($column), $noun)?;)*
                $(check_count(items, <$shared_layout>::count($shared), $shared_noun)?;)*
                $(check_count(items, $lengths.len(), $text_noun)?;)*
                Ok(())
            }
        }
    };
}
pub(crate) use columns;

/// A way to store values in a column whose entries have the type `Entry`.
pub(crate) trait Layout<Entry> {
    type Value;

    /// Appends the value of the next item.
    fn push(&mut self, column: &mut Vec<Entry>, value: Self::Value);

    /// Reads the value of the next item, which has this index. Returns `None` at the end of the column.
    fn read(&mut self, column: &[Entry], index: usize) -> Option<Self::Value>;

    /// Returns the number of items that the column holds.
    fn count(column: &[Entry]) -> usize {
        column.len()
    }
}

/// Stores each value as it is.
#[derive(Debug, Default)]
pub(crate) struct Plain;

impl<T: Copy> Layout<T> for Plain {
    type Value = T;

    #[inline]
    fn push(&mut self, column: &mut Vec<T>, value: T) {
        column.push(value);
    }

    #[inline]
    fn read(&mut self, column: &[T], index: usize) -> Option<T> {
        column.get(index).copied()
    }
}

/// Stores each value as its difference from the value before. Small differences take few bytes in Protobuf.
#[derive(Debug, Default)]
pub(crate) struct Deltas {
    previous: i64,
}

impl Deltas {
    /// Returns the value that the next difference stands for.
    #[inline]
    pub(crate) fn add(&mut self, delta: i64) -> i64 {
        self.previous = self.previous.wrapping_add(delta);
        self.previous
    }
}

impl Layout<i64> for Deltas {
    type Value = i64;

    #[inline]
    fn push(&mut self, column: &mut Vec<i64>, value: i64) {
        column.push(value.wrapping_sub(self.previous));
        self.previous = value;
    }

    #[inline]
    fn read(&mut self, column: &[i64], index: usize) -> Option<i64> {
        column.get(index).map(|&delta| self.add(delta))
    }
}

/// Stores texts joined into one string, with a column of their lengths in bytes.
#[derive(Debug, Default)]
pub(crate) struct Texts {
    bytes_read: usize,
}

impl Texts {
    #[inline]
    pub(crate) fn push(joined: &mut String, lengths: &mut Vec<u32>, text: &str) {
        joined.push_str(text);
        lengths.push(text.len() as u32);
    }

    /// Reads the next text, which has this index. Returns `None` at the end of the column.
    #[inline]
    pub(crate) fn read<'a>(&mut self, joined: &'a str, lengths: &[u32], index: usize) -> Option<&'a str> {
        let start = self.bytes_read;
        self.bytes_read += *lengths.get(index)? as usize;
        joined.get(start..self.bytes_read)
    }

    /// Checks that the lengths cover the whole string, and that no text ends inside a character.
    pub(crate) fn check(joined: &str, lengths: &[u32]) -> Result<(), DecodeError> {
        let mut end = 0usize;
        let is_ascii = joined.is_ascii();
        let whole_characters = lengths.iter().all(|&length| {
            end = end.saturating_add(length as usize);
            is_ascii || joined.is_char_boundary(end)
        });
        if whole_characters && end == joined.len() {
            return Ok(());
        }
        Err(DecodeError::new("the block's id lengths do not fit its ids"))
    }
}

/// Checks that a column, which the noun names, holds as many items as its block has ids.
pub(crate) fn check_count(ids: usize, found: usize, noun: &str) -> Result<(), DecodeError> {
    if found == ids {
        return Ok(());
    }
    Err(DecodeError::new(format!("the block has {ids} ids but {found} {noun}")))
}
