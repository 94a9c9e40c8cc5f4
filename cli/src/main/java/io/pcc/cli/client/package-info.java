/** Finds the agent behind a path, and calls it. */
@NullMarked
package io.pcc.cli.client;

import org.jspecify.annotations.NullMarked;
