/**
 * Explains why a rule matches a file, and recommends rules from the opens that nodes have seen.
 * Does no I/O.
 */
@NullMarked
package io.pcc.cli.advice;

import org.jspecify.annotations.NullMarked;
