/**
 * What a FUSE file system implements, and what it may ask of the kernel. Neither the wire format
 * nor caching shows here.
 */
@NullMarked
package io.pcc.fuse;

import org.jspecify.annotations.NullMarked;
