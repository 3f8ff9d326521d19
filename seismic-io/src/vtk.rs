//! VTK image data (`.vti`), which ParaView opens.

use std::io;
use std::path::Path;

use num_complex::Complex64;

use crate::write_atomically;

/// Writes a complex vector field as the point arrays `displacement_real` and `displacement_imag`.
///
/// `values` is in C order over `points` (along x, y and z), then by component. A field with two components lies in the
/// x-z plane, and one with a single component points along y. `origin` is the position of the first point.
///
/// # Errors
/// If the system fails, or `values` does not hold one, two or three components at each point.
pub fn write_displacement(
    path: &Path,
    points: [usize; 3],
    origin: [f64; 3],
    spacing: [f64; 3],
    values: &[Complex64],
) -> io::Result<()> {
    let [nx, ny, nz] = points;
    let count = points.iter().product::<usize>();
    let components = match values.len().checked_div(count) {
        Some(1) => [None, Some(0), None],
        Some(2) => [Some(0), None, Some(1)],
        Some(3) => [Some(0), Some(1), Some(2)],
        _ => return Err(io::Error::other("the field needs one, two or three components at each point")),
    };
    let [origin, spacing] = [origin, spacing].map(|[x, y, z]| format!("{x} {y} {z}"));
    let extent = format!("0 {} 0 {} 0 {}", nx - 1, ny - 1, nz - 1);
    let bytes = 24 * count as u64;
    write_atomically(path, |out| {
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(out, r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#)?;
        writeln!(out, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
        writeln!(out, r#"<Piece Extent="{extent}"><PointData Vectors="displacement_real">"#)?;
        for (name, offset) in [("real", 0), ("imag", bytes + 8)] {
            let shape = r#"type="Float64" NumberOfComponents="3" format="appended""#;
            writeln!(out, r#"<DataArray Name="displacement_{name}" {shape} offset="{offset}"/>"#)?;
        }
        write!(out, "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">\n_")?;
        for imaginary in [false, true] {
            out.write_all(&bytes.to_le_bytes())?;
            // VTK has x fastest.
            for point in (0..count).map(|k| (k % nx * ny + k / nx % ny) * nz + k / (nx * ny)) {
                for component in components {
                    let value = component.map_or(Complex64::ZERO, |c| values[point * (values.len() / count) + c]);
                    out.write_all(&if imaginary { value.im } else { value.re }.to_le_bytes())?;
                }
            }
        }
        writeln!(out, "\n</AppendedData>\n</VTKFile>")
    })
}
