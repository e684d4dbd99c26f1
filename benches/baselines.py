"""The plain NumPy and SciPy way of doing each job, and the data that both sides get."""

import sys

import numpy as np
import pandas as pd
import scipy.fft
import scipy.linalg

LIGHT_SPEED = 299_792_458.0
WORKERS = 2


def grid(count, step_m, z_m):
    line = (np.arange(count) - (count - 1) / 2) * step_m
    x, y = np.meshgrid(line, line)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, z_m)])


def dipole_matrix(points, sources, freq_hz):
    """Hx then Hy at the points, for Pz, Mx and My at each source over a ground plane at z = 0."""
    k = 2 * np.pi * freq_hz / LIGHT_SPEED
    matrix = 0
    for mirror in ([1, 1, 1], [1, 1, -1]):
        offset = points[:, None] - sources[None] * mirror
        r = np.linalg.norm(offset, axis=-1)
        x, y = offset[..., 0] / r, offset[..., 1] / r
        green = np.exp(-1j * k * r) / (4 * np.pi * r)
        near = 1 / r**2 + 1j * k / r
        curl, own, radial = green * near * r, green * (k * k - near), green * (3 * near - k * k)
        matrix = matrix + np.block([
            [-curl * y, own + radial * x * x, radial * x * y],
            [curl * x, radial * x * y, own + radial * y * y],
        ])
    return matrix


def board_field(points, freq_hz, width_m):
    """The field of twelve seeded dipoles, as one column each for Hx and Hy."""
    rng = np.random.default_rng(1)
    sources = np.column_stack([rng.uniform(-0.3, 0.3, (12, 2)) * width_m, np.full(12, 1.5e-3)])
    moments = rng.normal(size=36) + 1j * rng.normal(size=36)
    moments *= np.repeat([1e-6, 1e-8, 1e-8], 12)
    return (dipole_matrix(points, sources, freq_hz) @ moments).reshape(2, -1).T


def with_noise(values, below_peak_db):
    rng = np.random.default_rng(2)
    noise = rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)
    return values + noise * abs(values).max() * 10 ** (-below_peak_db / 20) / np.sqrt(2)


def write_scan(path, points, freqs_hz, values, channels=("Hx", "Hy")):
    """`values` has a row per frequency and point, and a column per channel."""
    table = pd.DataFrame(np.tile(points * 1e3, (len(freqs_hz), 1)), columns=["x_mm", "y_mm", "z_mm"])
    table["freq_hz"] = np.repeat(freqs_hz, len(points))
    for column, channel in enumerate(channels):
        table[f"{channel}_re"], table[f"{channel}_im"] = values[:, column].real, values[:, column].imag
    table.to_csv(path, index=False, float_format="%.9g")


def read_scan(path):
    table = pd.read_csv(path, comment="#")
    values = np.column_stack([table[f"{name}_re"] + 1j * table[f"{name}_im"] for name in ("Hx", "Hy")])
    return table[["x_mm", "y_mm", "z_mm"]].to_numpy() * 1e-3, table["freq_hz"][0], values


def dense_fit(path, sources):
    """Tikhonov by eigendecomposition, with the parameter from generalised cross-validation."""
    points, freq_hz, values = read_scan(path)
    matrix, data = dipole_matrix(points, sources, freq_hz), values.T.ravel()
    scales = np.repeat(1 / np.linalg.norm(matrix, axis=0).reshape(3, -1).mean(axis=1), len(sources))
    matrix *= scales
    eigenvalues, vectors = scipy.linalg.eigh(matrix.conj().T @ matrix, driver="evd")
    shares = vectors.conj().T @ (matrix.conj().T @ data)
    ridges = eigenvalues[-1] * np.logspace(-10, 0, 101)[:, None]
    explained = (abs(shares) ** 2 * (eigenvalues + 2 * ridges) / (eigenvalues + ridges) ** 2).sum(axis=1)
    freedom = (eigenvalues / (eigenvalues + ridges)).sum(axis=1)
    best = np.argmin((np.vdot(data, data).real - explained) / (len(data) - freedom) ** 2)
    return scales * (vectors @ (shares / (eigenvalues + ridges[best])))


def wavenumbers(count, step_m):
    line = -2 * np.pi * scipy.fft.fftfreq(count, step_m)
    return np.meshgrid(line, line)


def refocuser(field, step_m, freq_hz):
    """The spectrum and kz are worked out once, as any slider would have them."""
    count, k = field.shape[-1], 2 * np.pi * freq_hz / LIGHT_SPEED
    kx, ky = wavenumbers(2 * count, step_m)
    radiates = kx**2 + ky**2 < k * k
    kz = np.sqrt(np.where(radiates, k * k - kx**2 - ky**2, 0))
    spectrum = scipy.fft.fft2(field, s=(2 * count,) * 2, workers=WORKERS) * radiates

    def refocus(distance_m):
        image = scipy.fft.ifft2(spectrum * np.exp(1j * kz * distance_m), workers=WORKERS)
        return np.sqrt((abs(image[:, :count, :count]) ** 2).sum(axis=0))

    return refocus


def compensate(volts, step_m, freqs_hz, taps, damping=0.02, margin=32):
    """The method of docs/calibration.md on all frequencies at once. `volts` is [2, frequency, y, x]."""
    count = volts.shape[-1]
    fade = np.exp(-np.r_[np.arange(margin, 0, -1), np.zeros(count), np.arange(1, margin + 1)] / 6)
    padded = np.pad(volts, [(0, 0), (0, 0), (margin, margin), (margin, margin)], "edge") * np.outer(fade, fade)
    vx, vy = scipy.fft.fft2(padded, workers=WORKERS)
    kx, ky = wavenumbers(count + 2 * margin, step_m)
    reads = np.array([
        sum(np.array(weights)[:, None, None] * np.exp(-1j * (kx * x + ky * y)) for x, y, weights in own)
        for own in taps
    ])
    ridge = damping**2 * (abs(reads[:, :2]) ** 2).sum(axis=(0, 1)).max()
    k, kt = 2 * np.pi * freqs_hz[:, None, None] / LIGHT_SPEED, np.maximum(np.hypot(kx, ky), 1e-30)
    ux, uy = np.where(kt > 1e-30, kx / kt, 1), ky / kt
    kz = np.conj(np.sqrt(k * k - kt**2 + 0j))
    size = np.sqrt(abs(kz) ** 2 + kt**2)
    along, normal, across = kz / size, -kt / size, np.minimum(1, k / kt)
    (a, b), (c, d) = [((x * ux + y * uy) * along + z * normal, (y * ux - x * uy) * across) for x, y, z in reads]
    first, second = abs(a) ** 2 + abs(c) ** 2 + ridge, abs(b) ** 2 + abs(d) ** 2 + ridge
    mixed, seen = a.conj() * b + c.conj() * d, (a.conj() * vx + c.conj() * vy, b.conj() * vx + d.conj() * vy)
    determinant = first * second - abs(mixed) ** 2
    gradient = (seen[0] * second - mixed * seen[1]) / determinant
    curl = (seen[1] * first - mixed.conj() * seen[0]) / determinant * across
    spectra = np.array([gradient * along * ux - curl * uy, gradient * along * uy + curl * ux, gradient * normal])
    return scipy.fft.ifft2(spectra, workers=WORKERS)[..., margin:-margin, margin:-margin]


if __name__ == "__main__":
    # The dense fit is timed as a whole process, like ours.
    np.save(sys.argv[2], dense_fit(sys.argv[1], grid(31, 4e-3, 1.5e-3)))
