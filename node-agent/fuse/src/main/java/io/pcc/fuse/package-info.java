/**
 * The interface that a FUSE file system implements, and its calls to the kernel. Independent of the
 * wire format and of caching.
 */
@NullMarked
package io.pcc.fuse;

import org.jspecify.annotations.NullMarked;
