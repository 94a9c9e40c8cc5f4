/**
 * Linux system calls on x86-64, over the foreign function API. It knows nothing of FUSE or of
 * caching.
 */
@NullMarked
package io.pcc.fuse.sys;

import org.jspecify.annotations.NullMarked;
