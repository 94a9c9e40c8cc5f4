/**
 * {@code pcc bench}, which times a mount beside its cache disk and its origin. It writes only in
 * scratch directories that it has made, and asks the agent only about the files that it times.
 */
@NullMarked
package io.pcc.cli.bench;

import org.jspecify.annotations.NullMarked;
