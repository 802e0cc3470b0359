//! What every extern gives in these tests, both in the interpreter and in compiled code. The
//! question is the extern's name and its arguments.

pub fn int(question: &str) -> i64 {
    question.bytes().fold(0, |sum, byte| (31 * sum + i64::from(byte)) % 1009) % 19 - 9
}

pub fn float(question: &str) -> f64 {
    int(question) as f64 / 4.0
}

pub fn string(question: &str) -> String {
    question.chars().rev().take(int(question).unsigned_abs() as usize).collect()
}
