mod cases;
mod crowds;
mod oracle;
mod rig;
mod shapes;
