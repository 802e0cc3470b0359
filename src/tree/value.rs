//! What fields, parameters and results hold.

use std::fmt;

use retreet_grammar::{Literal, Type};

use super::json::{write_float, write_string};

/// An integer, a float or a string. It prints as JSON.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// 64 bits, wrapping.
    Int(i64),
    /// An IEEE double. The infinities print as `1e999` and `-1e999`, and NaN as the string `"NaN"`.
    Float(f64),
    /// UTF-8 text.
    String(String),
}

impl Value {
    pub(crate) fn zero(ty: Type) -> Value {
        constant(&ty.zero())
    }

    pub(crate) fn is_zero(&self) -> bool {
        *self == Value::zero(self.ty())
    }

    pub(crate) fn ty(&self) -> Type {
        match self {
            Value::Int(_) => Type::Int,
            Value::Float(_) => Type::Float,
            Value::String(_) => Type::String,
        }
    }
}

/// A type as a message names it.
pub(crate) fn describe(ty: Type) -> &'static str {
    match ty {
        Type::Int => "an integer",
        Type::Float => "a float",
        Type::String => "a string",
        Type::Opaque(_) => "an opaque value",
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Int(value) => write!(f, "{value}"),
            Value::Float(value) => write_float(f, *value),
            Value::String(text) => write_string(f, text),
        }
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Value::Int(value)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Value::Float(value)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Value::String(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Value::String(text.into())
    }
}

/// The value of a constant.
pub(crate) fn constant(literal: &Literal) -> Value {
    match literal {
        Literal::Int(value) => Value::Int(*value),
        Literal::Float(value) => Value::Float(*value),
        Literal::String(text) => Value::String(text.clone()),
    }
}
