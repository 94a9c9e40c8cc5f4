/**
 * The benchmark that {@code run-benchmark} starts, and {@code docs/performance.md} describes. The
 * {@code Catalog} lists the works, the {@code Stage} starts their subjects, {@code Rounds} measures
 * those in turn, and a {@code Report} keeps the results.
 */
package io.pcc.e2e.benchmark.speed;
