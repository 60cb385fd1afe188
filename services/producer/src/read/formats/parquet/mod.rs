//! Reads Parquet. Nested fields become columns with dotted names, and so do partition folders such as `day=…`.
//!
//! A row is one fix, unless it has lists of times and positions. Each element of those lists is then a fix.

mod column;
mod delta;
mod file;
mod pages;
mod values;

use std::path::Path;

use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};

use self::{
    column::Column,
    file::{ParquetFile, WHAT},
};
use super::{
    guard::guarded,
    keys::{KeyKind, Keys},
    records::Records,
};
use crate::read::{
    handle::Handle,
    names,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
};

/// This many rows of each column are decoded at a time.
const BATCH_ROWS: usize = 512;

/// `PARE` marks an encrypted file. A text may begin with either mark too, but has no control character after it.
pub fn has_magic(head: &[u8]) -> bool {
    (head.starts_with(b"PAR1") || head.starts_with(b"PARE"))
        && head.iter().take(32).any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

/// A leaf of the schema, and how it is read.
struct Leaf {
    index: usize,
    name: String,
    /// Whether each element of this list belongs to a fix of its own. Any other list is one cell.
    is_per_fix: bool,
}

pub fn read(handle: Handle, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let file = ParquetFile::open(handle, source.budget(options)?)?;
    let schema = file.metadata.file_metadata().schema_descr();
    let leaves = choose_leaves(schema, options);
    let mut header: Vec<_> = leaves.iter().map(|leaf| leaf.name.clone()).collect();
    let mut cells = vec![String::new(); header.len()];
    for (key, value) in partitions(&source.path) {
        if !header.contains(&key) {
            header.push(key);
            cells.push(value);
        }
    }
    let mut records = Records::new("Parquet", source, options, rows);
    records.header(&header);

    let mut line = 0;
    for group in file.metadata.row_groups().iter().filter(|_| !leaves.is_empty()) {
        let open = |leaf: &Leaf| guarded(WHAT, || Column::open(&file, group, leaf.index));
        let mut columns = leaves.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        let mut rows_left = guarded(WHAT, || usize::try_from(group.num_rows()))?;
        while rows_left > 0 {
            let batch_rows = rows_left.min(BATCH_ROWS);
            rows_left -= batch_rows;
            columns.iter_mut().try_for_each(|column| guarded(WHAT, || column.read_batch(batch_rows)))?;
            for _ in 0..batch_rows {
                line += 1;
                read_row(line, &leaves, &mut columns, &mut cells, &mut records, &file)?;
            }
        }
        columns.iter_mut().try_for_each(|column| guarded(WHAT, || column.read_batch(0)))?;
    }
    records.finish()
}

fn read_row(
    line: u64,
    leaves: &[Leaf],
    columns: &mut [Column],
    cells: &mut [String],
    records: &mut Records<'_>,
    file: &ParquetFile,
) -> Result<(), EarlyExit> {
    let mut fixes = None;
    let mut is_even = true;
    for ((leaf, column), cell) in leaves.iter().zip(&mut *columns).zip(&mut *cells) {
        if leaf.is_per_fix {
            let length = column.begin_list();
            is_even &= *fixes.get_or_insert(length) == length;
        } else {
            column.write_row(cell);
            file.spend(cell.len() as u64 + 1)?;
        }
    }
    if !is_even {
        records.sink().bad_row(line, &|| "its lists of times and positions differ in length".into());
        return Ok(());
    }
    let Some(fixes) = fixes else { return records.row(line, cells) };
    for _ in 0..fixes {
        for ((_, column), cell) in
            leaves.iter().zip(&mut *columns).zip(&mut *cells).filter(|((leaf, _), _)| leaf.is_per_fix)
        {
            column.write_element(cell);
        }
        file.spend(cells.iter().map(|cell| cell.len() as u64 + 1).sum())?;
        records.row(line, cells)?;
    }
    Ok(())
}

/// Leaves out maps, and lists of structs that hold no fixes.
fn choose_leaves(schema: &SchemaDescriptor, options: &Options) -> Vec<Leaf> {
    let mut keys = Keys::new(options);
    let mut leaves = Vec::new();
    let mut kinds = Vec::new();
    for (index, column) in schema.columns().iter().enumerate() {
        let parts = name_parts(schema.root_schema(), column);
        let kind = parts.last().map_or(KeyKind::Other, |key| keys.kind_of_elements(key));
        let is_list = column.max_rep_level() == 1;
        kinds.push(if is_list && values::is_timestamp(column) { KeyKind::Time } else { kind });
        leaves.push(Leaf { index, name: parts.join("."), is_per_fix: false });
    }
    let levels = |index: usize| schema.column(index).max_rep_level();
    let list_of = |kind: KeyKind| (0..kinds.len()).find(|index| kinds[*index] == kind && levels(*index) == 1);
    if let Some((times, _)) = list_of(KeyKind::Time).zip(list_of(KeyKind::Coordinate)) {
        for leaf in leaves.iter_mut().filter(|leaf| levels(leaf.index) == 1) {
            let is_beside_times = schema.get_column_root_idx(leaf.index) == schema.get_column_root_idx(times);
            leaf.is_per_fix = is_beside_times || kinds[leaf.index] == KeyKind::Coordinate;
            if leaf.is_per_fix {
                leaf.name = keys.singular(&leaf.name).to_owned();
            }
        }
    }
    let is_plain_list = |leaf: &Leaf| {
        schema.column(leaf.index).path().parts().last().is_some_and(|last| !leaf.name.ends_with(last.as_str()))
    };
    leaves
        .retain(|leaf| leaf.is_per_fix || levels(leaf.index) == 0 || (levels(leaf.index) <= 2 && is_plain_list(leaf)));
    leaves
}

/// Returns the path of a leaf without the levels that only wrap the elements of a list, such as `list.element`.
fn name_parts<'a>(root: &Type, column: &'a ColumnDescriptor) -> Vec<&'a str> {
    let mut parts = Vec::new();
    let mut parent = root;
    let mut wrappers = 0;
    for part in column.path().parts() {
        let Some(field) = parent.get_fields().iter().find(|field| field.name() == part) else { break };
        if wrappers == 0 {
            parts.push(part.as_str());
        } else if wrappers == 2 && !(field.is_group() && field.get_fields().len() == 1) {
            // Older writers repeat the element itself, with no level around it.
            wrappers = 0;
        } else {
            wrappers -= 1;
        }
        if field.is_primitive() {
            break;
        }
        if field.get_basic_info().converted_type() == parquet::basic::ConvertedType::LIST {
            wrappers = 2;
        }
        parent = field;
    }
    parts
}

fn partitions(path: &Path) -> impl Iterator<Item = (String, String)> {
    path.ancestors().skip(1).filter_map(|folder| names::partition(folder.file_name()?.to_str()?))
}
