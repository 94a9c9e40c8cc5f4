/**
 * The {@code pcc} command. Each subcommand parses its flags, delegates the work, and prints the
 * result.
 */
@NullMarked
package io.pcc.cli;

import org.jspecify.annotations.NullMarked;
