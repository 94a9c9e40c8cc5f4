/**
 * The file system's calls. Each finds its node, asks for the lease, and goes to the copy or to the
 * origin as the caller.
 */
@NullMarked
package io.pcc.cache.fs;

import org.jspecify.annotations.NullMarked;
