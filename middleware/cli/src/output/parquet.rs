//! Converts one of a run's CSV tables to Parquet. The first pass infers the columns' types, and the
//! second writes one row group at a time, so memory stays bounded.

use std::{fs::File, io, path::Path, sync::Arc};

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use rewarp_kernel::original_text;
use rewarp_model::InputError;

/// Roughly the memory that the rows of a group may take.
const GROUP_BYTES: usize = 4 << 20;

pub fn available() -> Result<(), InputError> {
    Ok(())
}

/// The types of columns. A column gets the first that represents all its cells exactly.
#[derive(Clone, Copy)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    Bool,
    Text,
}

impl Kind {
    const ALL: [Self; 5] = [Self::Signed, Self::Unsigned, Self::Float, Self::Bool, Self::Text];

    fn holds(self, cell: &str) -> bool {
        match self {
            Self::Signed => cell.parse::<i64>().is_ok(),
            Self::Unsigned => cell.parse::<u64>().is_ok(),
            Self::Float => match cell.parse::<i128>() {
                Ok(whole) => whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS,
                Err(_) => cell.parse::<f64>().is_ok(),
            },
            Self::Bool => cell.parse::<bool>().is_ok(),
            Self::Text => true,
        }
    }

    fn field(self, name: &str) -> Result<Arc<Type>> {
        let (physical, logical) = match self {
            Self::Signed => (Physical::INT64, None),
            Self::Unsigned => (Physical::INT64, Some(LogicalType::integer(64, false))),
            Self::Float => (Physical::DOUBLE, None),
            Self::Bool => (Physical::BOOLEAN, None),
            Self::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
        field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
    }

    fn write(self, column: &mut SerializedColumnWriter, cells: Cells) -> Result<()> {
        match self {
            Self::Signed => write::<Int64Type>(column, cells, |it| it.parse().ok()),
            Self::Unsigned => {
                write::<Int64Type>(column, cells, |it| it.parse().ok().map(u64::cast_signed))
            }
            Self::Float => write::<DoubleType>(column, cells, |it| it.parse().ok()),
            Self::Bool => write::<BoolType>(column, cells, |it| it.parse().ok()),
            Self::Text => {
                write::<ByteArrayType>(column, cells, |it| Some(ByteArray::from(original_text(it))))
            }
        }
    }
}

type Cells<'a, 'b> = &'a mut dyn Iterator<Item = &'b str>;

/// An empty cell is null.
fn write<T: DataType>(
    column: &mut SerializedColumnWriter,
    cells: Cells,
    read: fn(&str) -> Option<T::T>,
) -> Result<()> {
    let (mut values, mut levels) = (Vec::new(), Vec::new());
    for value in cells.map(|cell| Some(cell).filter(|cell| !cell.is_empty()).and_then(read)) {
        levels.push(value.is_some().into());
        values.extend(value);
    }
    column.typed::<T>().write_batch(&values, Some(&levels), None).map(drop)
}

fn columns(csv: &Path, is_text: &dyn Fn(&str) -> bool) -> io::Result<Vec<(String, Kind)>> {
    let mut reader = csv::Reader::from_path(csv)?;
    let candidates = |name: &str| {
        (name.to_owned(), if is_text(name) { vec![Kind::Text] } else { Kind::ALL.into() })
    };
    let mut columns: Vec<_> = reader.headers()?.iter().map(original_text).map(candidates).collect();
    let mut row = csv::StringRecord::new();
    while reader.read_record(&mut row)? {
        for (cell, (_, kinds)) in row.iter().zip(&mut columns).filter(|(cell, _)| !cell.is_empty())
        {
            kinds.retain(|kind| kind.holds(cell));
        }
    }
    Ok(columns.into_iter().map(|(name, kinds)| (name, kinds[0])).collect())
}

pub fn convert(csv: &Path, is_text: &dyn Fn(&str) -> bool, file: File) -> io::Result<()> {
    let columns = columns(csv, is_text)?;
    let fields = columns.iter().map(|(name, kind)| kind.field(name)).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(file, schema.into(), properties.into())?;
    let mut reader = csv::Reader::from_path(csv)?;
    let mut rows = reader.records().peekable();
    while rows.peek().is_some() {
        let (mut group, mut bytes) = (Vec::new(), 0);
        while let Some(row) = rows.next_if(|_| bytes < GROUP_BYTES).transpose()? {
            bytes += 128 + row.as_slice().len() + 8 * row.len();
            group.push(row);
        }
        let mut chunks = writer.next_row_group()?;
        for (index, (_, kind)) in columns.iter().enumerate() {
            let mut column = chunks.next_column()?.expect("the schema has each column");
            kind.write(&mut column, &mut group.iter().map(|row| &row[index]))?;
            column.close()?;
        }
        chunks.close()?;
    }
    Ok(writer.close().map(drop)?)
}

#[test]
fn each_column_gets_the_narrowest_type_that_keeps_its_cells() {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    let [csv, out] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
    let rows = "a,b,c,d,'=e,f,g\n-1,1,1,true,007,'=x,-1\n,18446744073709551615,0.5,,8,,18446744073709551615\n";
    std::fs::write(&csv, rows).unwrap();
    convert(csv.path(), &|name| name == "=e", out.reopen().unwrap()).unwrap();
    let reader = SerializedFileReader::new(out.reopen().unwrap()).unwrap();
    let rows: Vec<_> =
        reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
    assert_eq!(
        rows,
        [
            r#"{a: -1, b: 1, c: 1.0, d: true, =e: "007", f: "=x", g: "-1"}"#,
            r#"{a: null, b: 18446744073709551615, c: 0.5, d: null, =e: "8", f: null, g: "18446744073709551615"}"#,
        ]
    );
}
