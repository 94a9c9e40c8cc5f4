/** Runs a mount as a process of its own, from the flags of a command. */
@NullMarked
package io.pcc.cli.agent;

import org.jspecify.annotations.NullMarked;
