/**
 * The {@code pcc} command. Each subcommand reads its flags, hands the work on, and prints the
 * result.
 */
@NullMarked
package io.pcc.cli;

import org.jspecify.annotations.NullMarked;
