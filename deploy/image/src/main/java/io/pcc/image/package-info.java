/** Packs directories into a container image, for {@code deploy/build-image}. */
@NullMarked
package io.pcc.image;

import org.jspecify.annotations.NullMarked;
