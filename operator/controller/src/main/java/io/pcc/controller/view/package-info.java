/** The operator's view of the cluster: its own installation, and the objects that it watches. */
@NullMarked
package io.pcc.controller.view;

import org.jspecify.annotations.NullMarked;
