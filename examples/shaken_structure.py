"""When a structure on shaking ground first sways too far, in metres and seconds.

    y″ + 2ζ_g ω_g y′ + ω_g² y = −√(2πS₀) ξ       the soil, over bedrock whose acceleration is white noise
    x″ + 2ζ ω x′ + ω² x = 2ζ_g ω_g y′ + ω_g² y     the structure, driven by the soil's narrow-band motion

The structure starts at rest, on soil that is already shaking. Only the sway to one side is watched.

Run as `python examples/shaken_structure.py`.
"""

import numpy as np

import upcross

OMEGA, ZETA = 2 * np.pi * 1.5, 0.05  # the structure: 1.5 Hz, 5% of critical damping
OMEGA_G, ZETA_G = 2 * np.pi * 2.0, 0.2  # the soil
S0 = 0.002  # the bedrock's two-sided spectral density, m²/s³
LIMIT = 0.05  # m
DURATIONS = (5, 10, 20, 40)  # s


def structure() -> upcross.LinearSystem:
    """The state is (x, x′, y, y′), with the watched coordinate first."""
    soil_velocity_variance = np.pi * S0 / (2 * ZETA_G * OMEGA_G)
    return upcross.LinearSystem(
        drift=[
            [0.0, 1.0, 0.0, 0.0],
            [-(OMEGA**2), -2 * ZETA * OMEGA, OMEGA_G**2, 2 * ZETA_G * OMEGA_G],
            [0.0, 0.0, 0.0, 1.0],
            [0, 0, -(OMEGA_G**2), -2 * ZETA_G * OMEGA_G],
        ],
        noise=[0, 0, 0, -np.sqrt(2 * np.pi * S0)],
        start=[0, 0, 0, 0],
        start_covariance=soil_velocity_variance * np.diag([0, 0, 1 / OMEGA_G**2, 1]),
        threshold=LIMIT,
    )


def main() -> None:
    system = structure()
    print(f"Once stationary, the sway passes {LIMIT} m every {system.rice_time:.1f} s on average.")
    print("The probability that it has done so within")
    print(" " * 14 + "".join(f"{duration:>6} s" for duration in DURATIONS))
    for method in ("simulation", "stratonovich", "vanmarcke", "hertz"):
        passage = upcross.first_passage(system, method=method, t=DURATIONS)
        print(f"{method:<14}" + "".join(f"{probability:>8.3f}" for probability in passage.cdf.values))


if __name__ == "__main__":
    main()
