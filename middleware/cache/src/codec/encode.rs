//! Writes a value in the stored format.

use rewarp_walk::{Collection, Fields, Numbers, Scalar, Sink, Stop, Variant};

use super::tag;

#[derive(Default)]
pub(super) struct Encoder {
    bytes: Vec<u8>,
    names: Vec<&'static str>,
}

impl Encoder {
    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.shrink_to_fit();
        self.bytes
    }

    /// Seven bits to a byte, least significant first (LEB128).
    fn count(&mut self, mut count: usize) {
        while count >= 0x80 {
            self.bytes.push(count as u8 | 0x80);
            count >>= 7;
        }
        self.bytes.push(count as u8);
    }

    fn counted(&mut self, count: usize, bytes: &[u8]) {
        self.count(count);
        self.bytes.extend_from_slice(bytes);
    }
}

impl Sink for Encoder {
    const BULK: bool = cfg!(target_endian = "little");
    const CONTENT: bool = true;
    type Opened = ();

    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.bytes.push(N::KIND as u8);
        self.bytes.extend_from_slice(scalar.bytes().as_ref());
    }

    fn bytes(&mut self, bytes: &[u8], is_text: bool) {
        self.bytes.push(if is_text { tag::TEXT } else { tag::BYTES });
        self.counted(bytes.len(), bytes);
    }

    fn numbers(&mut self, numbers: Numbers) {
        self.bytes.extend([tag::NUMBERS, numbers.kind as u8]);
        self.counted(numbers.count, numbers.bytes);
    }

    fn option(&mut self, is_some: bool) {
        self.bytes.push(if is_some { tag::SOME } else { tag::NONE });
    }

    fn variant(&mut self, variant: Variant) {
        if variant.has_content {
            self.bytes.push(tag::VARIANT);
        }
        self.field(variant.name);
    }

    fn unit(&mut self, _: &'static str) {
        self.bytes.push(tag::UNIT);
    }

    fn begin_fields(&mut self, fields: Fields) {
        self.bytes.push(if fields.are_named { tag::MAP } else { tag::SEQUENCE });
    }

    fn field(&mut self, name: &'static str) {
        self.bytes.push(tag::NAME);
        let number = self.names.iter().position(|known| *known == name);
        self.count(number.unwrap_or(self.names.len()));
        if number.is_none() {
            self.names.push(name);
            self.counted(name.len(), name.as_bytes());
        }
    }

    fn end_fields(&mut self) {
        self.bytes.push(tag::END);
    }

    fn open(&mut self, collection: Collection) -> Result<(), Stop> {
        self.bytes.push(if collection.is_map { tag::MAP } else { tag::SEQUENCE });
        Ok(())
    }

    fn close(&mut self, (): (), _: usize) {
        self.end_fields();
    }
}
