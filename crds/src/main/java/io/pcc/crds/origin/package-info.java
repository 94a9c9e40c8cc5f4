/** Buckets and web servers as flags, files and resources name them, and their credentials. */
@NullMarked
package io.pcc.crds.origin;

import org.jspecify.annotations.NullMarked;
