/**
 * Real programs on two nodes, whose results are all checked against the acknowledged writes. The
 * programs are in {@code resources/checker}, and run on any two directories.
 */
@NullMarked
package io.pcc.e2e.checker;

import org.jspecify.annotations.NullMarked;
