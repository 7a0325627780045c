"""The renewal equation under light damping, solved in long strides over the periods."""
