//! A hash of a tree and some values, in which every bit counts but those of a NaN.

use crate::record::{Record, Sink, Value, descend};

#[derive(Default)]
pub struct Checksum {
    pub sum: u64,
    pub nodes: usize,
}

impl Checksum {
    pub fn of<N: Record>(root: Option<&N>, results: Vec<Value>) -> Self {
        let mut checksum = Self::default();
        checksum.child("", root);
        results.into_iter().for_each(|result| checksum.value(result));
        checksum
    }

    pub fn add(&mut self, number: u64) {
        self.sum = (self.sum.rotate_left(23) ^ number).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    pub fn float(&mut self, number: f64) {
        self.add(if number.is_nan() { u64::MAX } else { number.to_bits() });
    }

    pub fn string(&mut self, text: &str) {
        text.bytes().map(u64::from).chain([u64::MAX]).for_each(|byte| self.add(byte));
    }

    fn value(&mut self, value: Value) {
        match value {
            Value::Int(number) => self.add(number as u64),
            Value::Float(number) => self.float(number),
            Value::String(text) => self.string(&text),
        }
    }
}

impl<N: Record> Sink<N> for Checksum {
    fn field(&mut self, _: &'static str, value: Value) {
        self.value(value);
    }

    fn child(&mut self, _: &'static str, child: Option<&N>) {
        self.add(child.is_some().into());
        if let Some(child) = child {
            self.nodes += 1;
            descend(|| child.save(self));
        }
    }

    fn list(&mut self, name: &'static str, nodes: &[N]) {
        nodes.iter().map(Some).chain([None]).for_each(|node| self.child(name, node));
    }
}
