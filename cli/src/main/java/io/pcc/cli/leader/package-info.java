/**
 * Connects to the operator's leader through the API server, using the {@code kubectl} that runs the
 * plugin.
 */
@NullMarked
package io.pcc.cli.leader;

import org.jspecify.annotations.NullMarked;
