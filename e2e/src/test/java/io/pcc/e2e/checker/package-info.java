/**
 * Real programs on two nodes, whose every result is held against what was acknowledged. The
 * programs are in {@code resources/checker}, and run on any two directories.
 */
@NullMarked
package io.pcc.e2e.checker;

import org.jspecify.annotations.NullMarked;
