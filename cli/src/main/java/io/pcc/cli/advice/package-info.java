/**
 * Reasons about rules: why one matches a file, and which would suit the opens that nodes have seen.
 * It does no I/O.
 */
@NullMarked
package io.pcc.cli.advice;

import org.jspecify.annotations.NullMarked;
