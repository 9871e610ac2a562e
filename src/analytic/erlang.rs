//! Erlang's formulas for Poisson arrivals at exponential servers.

/// The probability that an arrival waits in M/M/c, by the recursion for Erlang's loss formula.
pub(super) fn erlang_c(servers: usize, offered: f64) -> f64 {
    // The recursion forgets where it began within a few standard deviations of the busy servers.
    let first = (offered - 12.0 * offered.sqrt()).clamp(0.0, servers as f64 - 1.0) as usize;
    let mut loss = 1.0;
    for count in first + 1..=servers {
        loss = offered * loss / (count as f64 + offered * loss);
        if loss < f64::MIN_POSITIVE {
            return 0.0;
        }
    }
    loss / (1.0 - offered / servers as f64 * (1.0 - loss))
}
