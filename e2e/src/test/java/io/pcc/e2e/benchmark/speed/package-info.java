/**
 * The benchmark that {@code run-benchmark} starts, and {@code docs/performance.md} describes.
 * {@code WorkloadCatalog} lists the workloads, {@code Fixtures} starts their subjects, {@code
 * WorkloadRunner} measures the subjects in turn, and {@code Report} stores the results.
 */
package io.pcc.e2e.benchmark.speed;
