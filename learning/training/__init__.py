"""Local training on the vehicles: the trainers, the losses and the class weights."""
