/* PCHDGSTOKES: block preconditioners for hybridized DG Stokes systems. */
#ifndef HDGSTOKESPC_H
#define HDGSTOKESPC_H

#include <hdgstokessys.h>
#include <petscksp.h>

#define PCHDGSTOKES "hdgstokes"

typedef enum { PC_HDGSTOKES_SCHUR_MASS, PC_HDGSTOKES_SCHUR_ELEMENT, PC_HDGSTOKES_SCHUR_COUPLED } PCHDGStokesSchurType;
typedef enum { PC_HDGSTOKES_FORM_DIAGONAL, PC_HDGSTOKES_FORM_SGS, PC_HDGSTOKES_FORM_SGS_SIGNED, PC_HDGSTOKES_FORM_TRIANGULAR } PCHDGStokesForm;
typedef enum { PC_HDGSTOKES_VELOCITY_AMG, PC_HDGSTOKES_VELOCITY_AUXILIARY } PCHDGStokesVelocityType;

HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesSetSchurType(PC, PCHDGStokesSchurType);
HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesGetSchurType(PC, PCHDGStokesSchurType *);
HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesSetForm(PC, PCHDGStokesForm);
HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesGetForm(PC, PCHDGStokesForm *);
HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesSetVelocityType(PC, PCHDGStokesVelocityType);
HDGSTOKES_EXTERN PetscErrorCode PCHDGStokesGetVelocityType(PC, PCHDGStokesVelocityType *);

#endif
