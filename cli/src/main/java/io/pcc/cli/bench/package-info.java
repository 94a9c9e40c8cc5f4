/**
 * {@code pcc bench}, which compares a mount's speed with its cache disk's and its origin's. It
 * writes only in its own scratch directories, and queries the agent only about the files that it
 * times.
 */
@NullMarked
package io.pcc.cli.bench;

import org.jspecify.annotations.NullMarked;
