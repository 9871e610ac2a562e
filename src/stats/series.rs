//! Whether a series of batch means has settled, and from where.

/// How many values to drop from the start: White's MSER, over the first half of the series.
///
/// On a series with no transient the statistic is nearly flat, and its minimum falls anywhere by
/// chance. So this is the first point that comes within a tenth of the minimum.
pub(crate) fn truncation_point(series: &[f64]) -> usize {
    let statistic = |dropped: usize| {
        let kept = &series[dropped..];
        sum_of_squares(kept) / (kept.len() as f64).powi(2)
    };
    let statistics: Vec<f64> = (0..=series.len() / 2).map(statistic).collect();
    let least = statistics.iter().copied().fold(f64::INFINITY, f64::min);
    statistics.iter().position(|&statistic| statistic <= 1.1 * least).unwrap_or(0)
}

/// How far the mean of the first values is from that of the rest, in standard errors.
pub(crate) fn shift(series: &[f64], first: usize) -> f64 {
    let (count, squares) = (series.len() as f64, sum_of_squares(series));
    if first == 0 || squares == 0.0 {
        return 0.0;
    }
    let (before, after) = series.split_at(first);
    let variance = squares / count * (1.0 / first as f64 + 1.0 / after.len() as f64);
    (mean(before) - mean(after)).abs() / variance.sqrt()
}

/// 0 for a series that does not vary.
pub(crate) fn lag_one_autocorrelation(series: &[f64]) -> f64 {
    let (mean, squares) = (mean(series), sum_of_squares(series));
    let products: f64 = series.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum();
    if squares > 0.0 { products / squares } else { 0.0 }
}

fn mean(series: &[f64]) -> f64 {
    series.iter().sum::<f64>() / series.len() as f64
}

/// About the mean. Variation in the fifth digit and beyond is rounding or clockwork, and counts as none.
fn sum_of_squares(series: &[f64]) -> f64 {
    let mean = mean(series);
    let squares: f64 = series.iter().map(|value| (value - mean).powi(2)).sum();
    if squares > series.len() as f64 * (1e-4 * mean).powi(2) { squares } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alternating(length: usize) -> Vec<f64> {
        (0..length).map(|index| 10.0 + (index % 2) as f64).collect()
    }

    #[test]
    fn a_transient_is_dropped_and_nothing_else() {
        assert_eq!(truncation_point(&alternating(100)), 0);
        assert_eq!(truncation_point(&[vec![0.0; 7], alternating(93)].concat()), 7);
        assert_eq!(truncation_point(&[5.0; 100]), 0);
    }

    #[test]
    fn a_trend_is_truncated_near_the_limit() {
        let trend: Vec<f64> = (0..100).map(f64::from).collect();
        assert!(truncation_point(&trend) >= 45);
    }

    #[test]
    fn autocorrelation_by_hand() {
        // Deviations -1.5, -0.5, 0.5, 1.5: products 0.75 - 0.25 + 0.75, squares 5.
        assert_eq!(lag_one_autocorrelation(&[1.0, 2.0, 3.0, 4.0]), 0.25);
        assert_eq!(lag_one_autocorrelation(&alternating(4)), -0.75);
        let tiny = [1.0, 2.0, 3.0, 4.0].map(|value| value / 2_f64.powi(30));
        assert_eq!(lag_one_autocorrelation(&tiny), 0.25);
        assert_eq!(lag_one_autocorrelation(&[1.0, 1.0, 1.0 + 1e-9, 1.0 + 1e-9]), 0.0);
    }
}
