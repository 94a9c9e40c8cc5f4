/** Bucket and web server origins as given in flags, files and resources, and their credentials. */
@NullMarked
package io.pcc.crds.origin;

import org.jspecify.annotations.NullMarked;
