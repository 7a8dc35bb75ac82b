//! Columns of numbers as CSV.

/// A header and one row a sample. Each number has the fewest digits that read back exactly.
pub(crate) fn csv(columns: &[(String, Vec<f64>)]) -> Vec<u8> {
    let mut text = columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(",").into_bytes();
    let mut digits = zmij::Buffer::new();
    for row in 0..columns.first().map_or(0, |(_, values)| values.len()) {
        for (place, (_, values)) in columns.iter().enumerate() {
            text.push(if place == 0 { b'\n' } else { b',' });
            text.extend_from_slice(digits.format(values[row]).as_bytes());
        }
    }
    text.push(b'\n');
    text
}
