/** Runs a mount in a separate process, configured by command-line flags. */
@NullMarked
package io.pcc.cli.agent;

import org.jspecify.annotations.NullMarked;
